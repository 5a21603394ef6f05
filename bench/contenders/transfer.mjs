import { deepStrictEqual } from 'node:assert';
import { Readable } from 'node:stream';
import { Body, Controller, Get, Param, Post, StreamableFile } from '@nestjs/common';
import { Proxyable, remote, RestProxyModule, Returns } from '../../dist/index.mjs';
import { drain, generate } from '../byte-stream.mjs';
import { bootCaller } from '../nest/caller-app.mjs';
import { decorateClass, decorateMethod } from '../nest/decorate.mjs';
import { transportOptions } from '../nest/transport-options.mjs';

class FileApi {
  upload(content) {
    return remote(content);
  }

  download(mebibytes) {
    return remote(mebibytes);
  }
}
decorateMethod(FileApi, 'upload', Post(), [{ role: Body(), type: Readable }]);
decorateMethod(
  FileApi,
  'download',
  [Get(':size'), Returns(StreamableFile)],
  [{ role: Param('size'), type: Number }],
);
decorateClass(FileApi, Proxyable('files'), Controller('files'));

export async function start({ url, transport }) {
  // A gibibyte can take longer to send than the default timeout allows.
  const options = { baseUrl: url, timeout: '2m', ...(await transportOptions(transport)) };
  const {
    injected: [files],
  } = await bootCaller([FileApi], { imports: [RestProxyModule.forRoot(options)] });
  const api = {
    async upload(mebibytes) {
      const received = await files.upload(generate(mebibytes));
      deepStrictEqual(received, { mebibytes });
    },
    async download(mebibytes) {
      const file = await files.download(mebibytes);
      deepStrictEqual(await drain(file.getStream()), { mebibytes });
    },
  };
  return { api };
}
