import { deepStrictEqual } from 'node:assert';
import { Readable } from 'node:stream';
import { Body, Controller, Get, Param, Post, StreamableFile } from '@nestjs/common';
import { Proxyable, remote, RestProxyModule, Returns } from 'nestjs-rest-proxy';
import { drain, generate } from '../byte-stream.js';
import { bootApp } from '../nest/boot-app.js';
import { transportOptions } from '../nest/transport-options.js';
import type { Subject } from '../subject.js';
import type { Options } from './rest-proxy.js';

@Proxyable('files')
@Controller('files')
class FileApi {
  @Post()
  upload(@Body() content: Readable): Promise<{ mebibytes: number }> {
    return remote(content);
  }

  @Get(':size')
  @Returns(StreamableFile)
  download(@Param('size') mebibytes: number): Promise<StreamableFile> {
    return remote(mebibytes);
  }
}

export async function start({ url, transport }: Options): Promise<Subject> {
  // A gibibyte can take longer to send than the default timeout allows.
  const module = RestProxyModule.forRoot({
    baseUrl: url,
    timeout: '2m',
    ...(await transportOptions(transport)),
  });
  const { injected } = await bootApp({ imports: [module], inject: [FileApi] });
  const files = injected[0] as FileApi;
  const transfer: Subject['transfer'] = {
    async upload(mebibytes) {
      const received = await files.upload(generate(mebibytes));
      deepStrictEqual(received, { mebibytes });
    },
    async download(mebibytes) {
      const file = await files.download(mebibytes);
      deepStrictEqual(await drain(file.getStream()), { mebibytes });
    },
  };
  return { transfer };
}
