import {
  Body,
  Controller,
  Delete,
  Get,
  NotFoundException,
  Param,
  Patch,
  Post,
  Put,
  Query,
} from '@nestjs/common';
import {
  CallOptions,
  createClient,
  remote,
  Returns,
  withOptions,
  withResponse,
} from 'nestjs-rest-proxy';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { z } from 'zod';
import { failureOf } from '../support/apps.js';
import { TRANSPORTS } from '../wire/transports.js';
import { hasJsonServer, startJsonServer } from './servers.js';

const Note = z.object({ id: z.number(), title: z.string(), due: z.coerce.date().optional() });
type Note = z.infer<typeof Note>;

@Controller('notes')
abstract class NotesApi {
  @Get() @Returns(z.array(Note)) list(@Query() filter?: object): Promise<Note[]> {
    return remote();
  }
  @Get(':id')
  @Returns(Note)
  @CallOptions({ onStatus: { 404: () => null } })
  find(@Param('id') id: number): Promise<Note | null> {
    return remote();
  }
  @Post() @Returns(Note) create(@Body() note: object): Promise<Note> {
    return remote();
  }
  @Put(':id') replace(@Param('id') id: number, @Body() note: object): Promise<Note> {
    return remote();
  }
  @Patch(':id') rename(@Param('id') id: number, @Body('title') title: string): Promise<Note> {
    return remote();
  }
  @Delete(':id') remove(@Param('id') id: number): Promise<object> {
    return remote();
  }
}

const notes = Array.from({ length: 60 }, (_, index) => ({
  id: index + 1,
  title: `Note ${index + 1}`,
}));
const title = `json-server${hasJsonServer ? '' : ' (needs npm ci in test/interop)'}, over $name`;

describe.skipIf(!hasJsonServer).each(TRANSPORTS)(title, ({ create }) => {
  let server;
  let api: NotesApi;
  beforeAll(async () => {
    server = await startJsonServer({ notes });
    api = createClient(NotesApi, { url: server.url, transport: create() });
  });
  afterAll(() => server.close());

  it('creates, reads, changes and removes', async () => {
    const note = { title: 'café & 🙂', due: new Date(5) };
    const { body, status, headers } = await withResponse(api).create(note);
    const { id } = body;
    expect([status, body, headers.location]).toEqual([
      201,
      { ...note, id },
      `${server.url}/notes/${id}`,
    ]);
    expect(await api.list({ title: note.title })).toEqual([body]);
    await api.rename(id, 'Tea');
    expect(await api.find(id)).toEqual({ ...body, title: 'Tea' });
    expect(await api.replace(id, { title: 'New' })).toEqual({ id, title: 'New' });
    await api.remove(id);
    expect(await api.find(id)).toBeNull();
    expect(await failureOf(api.remove(id))).toBeInstanceOf(NotFoundException);
  });

  it('filters by a list, and pages', async () => {
    for (const queryFormat of ['repeat', 'brackets'] as const) {
      expect(await withOptions(api, { queryFormat }).list({ id: [2, 4] })).toEqual([
        notes[1],
        notes[3],
      ]);
    }
    const { body, headers } = await withResponse(api).list({ _page: 2, _limit: 5 });
    expect([body, headers['x-total-count']]).toEqual([notes.slice(5, 10), '60']);
  });

  it('reads a compressed list', async () => {
    const zipped = withResponse(withOptions(api, { headers: { 'accept-encoding': 'gzip' } }));
    const { body, headers } = await zipped.list();
    expect([body, headers['transfer-encoding']]).toEqual([notes, 'chunked']);
  });

  it('takes a form', async () => {
    const contentType = 'application/x-www-form-urlencoded';
    expect(await withOptions(api, { contentType }).create({ title: 'a+b é' })).toMatchObject({
      title: 'a+b é',
    });
  });
});
