// Ways of writing a controller that are common in apps which were not written for this package.
import { Readable } from 'node:stream';
import {
  All,
  Body,
  ClassSerializerInterceptor,
  Controller,
  createParamDecorator,
  Delete,
  Get,
  Header,
  HttpCode,
  Inject,
  Param,
  Post,
  Put,
  Query,
  Redirect,
  Render,
  Req,
  Res,
  Scope,
  SerializeOptions,
  SetMetadata,
  StreamableFile,
  UploadedFile,
  UploadedFiles,
  UseInterceptors,
} from '@nestjs/common';
import {
  DiscoveryModule,
  DiscoveryService,
  MetadataScanner,
  REQUEST,
  RouterModule,
} from '@nestjs/core';
import { FileFieldsInterceptor, FileInterceptor } from '@nestjs/platform-express';
import { Expose } from 'class-transformer';
import { onServer, Proxyable, RestProxyModule, Returns, withOptions } from 'nestjs-rest-proxy';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { callerOf, EVERYWHERE, moduleOf, place, PLACEMENTS, startApp } from '../support/apps.js';

const textOf = async (file: StreamableFile) =>
  Buffer.concat(await file.getStream().toArray()).toString();

/** One client for a `describe` block. */
function clientFor(where, controller, callee = {}) {
  const system: any = {};
  beforeAll(
    async () =>
      Object.assign(
        system,
        await place(where, controller, { controllers: [controller], ...callee }),
      ).close,
  );
  return system;
}

const Markdown = createParamDecorator((_, context) => {
  const { headers, body } = context.switchToHttp().getRequest();
  return { type: headers['content-type'], text: body };
});

/** As `@Transactional()` and tracing decorators do, it hides the method's signature. */
const Wrapped = (): MethodDecorator => (_target, _key, descriptor: any) => {
  const original = descriptor.value;
  descriptor.value = function (...args) {
    return original.apply(this, args);
  };
};

class Author {
  name = 'Zoe';
  @Expose({ groups: ['me'] }) email?: string;
  @Expose({ groups: ['admin'] }) role?: string;
}

@Proxyable({ asIs: true })
@Controller(['notes', 'memos'])
class NoteController {
  @Get('page')
  async page(@Res() response) {
    response.type('text/html').send('<h1>Notes</h1>');
  }

  @Get('export')
  async export(@Res() response, @Query('text') text: string) {
    response.type('application/octet-stream').send(Buffer.from(text));
  }

  @Get('pinned')
  async pinned(@Res() response) {
    response.header('content-type', 'application/json').send('null');
  }

  @Get('token')
  token(@Res({ passthrough: true }) response): { token: string } {
    response.header('set-cookie', 'session=1');
    return { token: 't' };
  }

  @Get('login')
  @Redirect()
  login(): { url: string } {
    return { url: '/notes/page' };
  }

  @Get('feed')
  @Header('content-type', 'application/xml')
  async feed() {
    return '<feed/>';
  }

  @Get(['search', 'find'])
  @Wrapped()
  async search(@Query('page') page = 1, @Query('sort') sort?: string) {
    return { page, sort };
  }

  @Get('authors')
  @Returns([Author])
  @SerializeOptions({ groups: ['me'] })
  @UseInterceptors(ClassSerializerInterceptor)
  async authors() {
    return [Object.assign(new Author(), { email: 'zoe@example.com', role: 'owner' })];
  }

  @Put(':alias')
  async replace(@Req() request, @Markdown() markdown) {
    return { alias: request.params.alias, ...markdown };
  }

  @Delete(':alias')
  async remove(@Param('alias') alias: string, @Body() { keepMedia }: { keepMedia: boolean }) {
    return { alias, keepMedia };
  }

  @Post('touch')
  @HttpCode(204)
  async touch() {
    return { ignored: true };
  }

  @All('any')
  async any(@Req() request) {
    return request.method;
  }
}

describe.each(EVERYWHERE)('$placement, on $platform', (where) => {
  const notes = clientFor(where, NoteController, {
    setup: (app) =>
      where.platform === 'express'
        ? app.useBodyParser('text', { type: 'text/markdown' })
        : app
            .getHttpAdapter()
            .getInstance()
            .addContentTypeParser('text/markdown', { parseAs: 'string' }, async (_, text) => text),
  });

  it('gives a page that the method sends itself as text', async () => {
    expect(await notes.client.page(onServer)).toBe('<h1>Notes</h1>');
  });

  it('gives a file that the method sends itself as a file, whatever is in it', async () => {
    for (const text of ['a,b', '{ "id": 1 }']) {
      const file = await notes.client.export(onServer, text);
      expect(file).toBeInstanceOf(StreamableFile);
      expect(await textOf(file)).toBe(text);
    }
  });

  it('reads JSON that the method sends itself', async () => {
    expect(await notes.client.pinned(onServer)).toBeNull();
  });

  it('gives what a method returns, though it is not async or not JSON', async () => {
    expect(await notes.client.token(onServer)).toEqual({ token: 't' });
    expect(await notes.client.feed()).toBe('<feed/>');
    expect(await notes.client.touch()).toBeUndefined();
  });

  it('gives the target of a @Redirect(), and does not follow it', async () => {
    expect(await notes.client.login()).toEqual({ url: '/notes/page', statusCode: 302 });
  });

  it('calls a wrapped method with a default, on the first of several paths', async () => {
    expect(await notes.client.search()).toEqual({ page: 1 });
    expect(await notes.client.search(2, 'title')).toEqual({ page: '2', sort: 'title' });
  });

  it('sends text, under its exact type, to a decorator that reads the body', async () => {
    const note = withOptions(notes.client, {
      params: { alias: 'a/b' },
      body: '# Grüße',
      headers: { 'content-type': 'text/markdown' },
    });
    expect(await note.replace(onServer, onServer)).toEqual({
      alias: 'a/b',
      type: 'text/markdown',
      text: '# Grüße',
    });
  });

  it('revives the fields of the groups that the result was serialized with', async () => {
    const [author] = await notes.client.authors();
    expect(author).toBeInstanceOf(Author);
    expect(author).toEqual({ name: 'Zoe', email: 'zoe@example.com' });
  });

  it('sends a body with a DELETE', async () => {
    expect(await notes.client.remove('a', { keepMedia: false })).toEqual({
      alias: 'a',
      keepMedia: false,
    });
  });

  it('calls @All', async () => {
    expect(await notes.client.any(onServer)).toBe('GET');
  });
});

@Proxyable({ asIs: true })
@Controller('files')
class FileController {
  @Post()
  @UseInterceptors(FileInterceptor('photo'))
  async upload(@UploadedFile() file: Express.Multer.File, @Body() fields?: object) {
    return file
      ? `${file.originalname} ${file.mimetype} ${file.buffer} ${JSON.stringify(fields)}`
      : `no file ${JSON.stringify(fields)}`;
  }

  @Post('key')
  @UseInterceptors(FileInterceptor('photo'))
  async keyed(@UploadedFile('file') file: Express.Multer.File) {
    return file.originalname;
  }

  @Post('fields')
  @UseInterceptors(FileFieldsInterceptor([{ name: 'front' }, { name: 'back' }]))
  async fields(@UploadedFiles() files: Record<string, Express.Multer.File[]>) {
    return Object.keys(files);
  }

  @Post('form')
  @UseInterceptors(FileInterceptor('photo'))
  async form(@Req() request) {
    return `${request.file.originalname} ${request.body.title}`;
  }

  @Get('view')
  @Render('view')
  async view() {
    return { title: 'Files' };
  }

  @Get('{*splat}')
  async anything(@Req() request) {
    return request.url;
  }
}

describe.each(PLACEMENTS)("Express's uploads and views, %s", (placement) => {
  const files = clientFor({ placement, platform: 'express' }, FileController, {
    setup(app) {
      app.set(
        'view',
        class {
          path = 'view';
          render = ({ title }, done) => done(null, `<h1>${title}</h1>`);
        },
      );
    },
  });
  const photo = {
    fieldname: 'other',
    originalname: 'a.png',
    mimetype: 'image/png',
    encoding: '7bit',
    buffer: Buffer.from('png'),
    size: 3,
    stream: Readable.from([]),
    destination: '',
    filename: '',
    path: '',
  };

  it('takes the file object that the parameter is declared as', async () => {
    expect(await files.client.upload(photo, { title: 'A' })).toBe(
      'a.png image/png png {"title":"A"}',
    );
    expect(await files.client.upload(undefined, { title: 'A' })).toBe('no file {"title":"A"}');
    expect(await files.client.fields({ front: [photo], back: [photo] })).toEqual(['front', 'back']);
  });

  it("names the field as the interceptor does, not as the decorator's key does", async () => {
    expect(await files.client.keyed(photo)).toBe('a.png');
  });

  it('sends a form that no parameter carries', async () => {
    const body = new FormData();
    body.set('title', 'A');
    body.set('photo', new Blob(['png']), 'a.png');
    expect(await withOptions(files.client, { body }).form(onServer)).toBe('a.png A');
  });

  it('fills a wildcard that no parameter reads', async () => {
    const deep = withOptions(files.client, { params: { splat: ['a b', 'c'] } });
    expect(await deep.anything(onServer)).toBe('/files/a%20b/c');
  });

  it('gives the page of a @Render()', async () => {
    expect(await files.client.view()).toBe('<h1>Files</h1>');
  });
});

async function startOnce(options) {
  const started = await startApp(options);
  onTestFinished(() => started.close());
  return started;
}

describe.each(EVERYWHERE)('whole apps, $placement, on $platform', ({ placement, platform }) => {
  /** The app, calling itself or a second copy. */
  async function clientsOf(contracts, { imports = [], providers = [], ...rest }: any) {
    const start = (options) =>
      startOnce({
        ...rest,
        platform,
        imports: [...imports, RestProxyModule.forRoot({ contracts, mount: 'inherit', ...options })],
        providers: [...providers, callerOf(...contracts)],
      });
    const first = await start(placement === 'remote' ? {} : { local: placement });
    const { app } = placement === 'remote' ? await start({ placement, baseUrl: first.url }) : first;
    return { app, clients: app.get('Caller') };
  }

  it('tells apart controllers that differ only in their RouterModule path', async () => {
    const sides = ['public', 'private'].map((path) => {
      @Proxyable({ asIs: true })
      @Controller('me')
      class MeController {
        @Get()
        async find() {
          return path;
        }
      }
      return { path, controller: MeController, module: moduleOf({ controllers: [MeController] }) };
    });
    const { clients } = await clientsOf(
      sides.map(({ controller }) => controller),
      {
        imports: [
          ...sides.map(({ module }) => module),
          RouterModule.register(sides.map(({ path, module }) => ({ path, module }))),
        ],
      },
    );
    expect(await Promise.all(clients.map((client) => client.find()))).toEqual([
      'public',
      'private',
    ]);
  });

  it('calls the routes of a shared base class on each controller, request-scoped or not', async () => {
    abstract class Base {
      abstract readonly kind: string;

      @Get(':id')
      async find(@Param('id') id: string) {
        return `${this.kind} ${id}`;
      }
    }
    @Proxyable({ asIs: true })
    @Controller('cats')
    class Cats extends Base {
      kind = 'cat';
    }
    @Proxyable({ asIs: true })
    @Controller({ path: 'dogs', scope: Scope.REQUEST })
    class Dogs extends Base {
      kind;
      constructor(@Inject(REQUEST) request) {
        super();
        this.kind = request.url;
      }
    }
    const {
      clients: [cats, dogs],
    } = await clientsOf([Cats, Dogs], { controllers: [Cats, Dogs] });
    expect([await cats.find('1'), await dogs.find('2')]).toEqual(['cat 1', '/dogs/2 2']);
  });

  it("does not run a controller's hooks or jobs a second time, on its client", async () => {
    const ran: string[] = [];
    const Job = () => SetMetadata('job', true);

    @Proxyable({ asIs: true })
    @Controller('reports')
    class ReportController {
      readonly who = 'instance';

      onModuleInit() {
        ran.push(`${this.who} init`);
      }

      @Job()
      nightly() {
        ran.push(`${this.who} nightly`);
      }

      @Job()
      @Post()
      async rebuild() {
        ran.push(`${this.who} rebuild`);
      }
    }

    const { app } = await clientsOf([ReportController], {
      imports: [DiscoveryModule],
      controllers: [ReportController],
    });
    expect(ran.splice(0)).toEqual(Array(placement === 'remote' ? 2 : 1).fill('instance init'));

    // As the explorers of @nestjs/schedule and @nestjs/event-emitter do.
    const discovery = app.get(DiscoveryService);
    for (const { instance } of [...discovery.getControllers(), ...discovery.getProviders()]) {
      if (typeof instance !== 'object' || !instance || !Object.getPrototypeOf(instance)) continue;
      for (const name of new MetadataScanner().getAllMethodNames(Object.getPrototypeOf(instance)))
        if (instance[name] && Reflect.getMetadata('job', instance[name])) await instance[name]();
    }
    expect(ran).toEqual(['instance nightly', 'instance rebuild']);
  });
});
