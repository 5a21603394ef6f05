// Compiled against the built package's declarations by ../recipes.spec.ts.
import { Readable } from 'node:stream';
import { Controller, Post, UploadedFile } from '@nestjs/common';
import { Proxyable, remote, type Upload } from 'nestjs-rest-proxy';

@Proxyable('gallery')
@Controller('photos')
export abstract class PhotoApi {
  @Post()
  add(@UploadedFile('photo') photo: Upload): Promise<void> {
    return remote(photo);
  }
}

export const addEachKind = (photos: PhotoApi) => [
  photos.add(Buffer.from('bytes')),
  photos.add(new Blob(['bytes'])),
  photos.add(Readable.from(['bytes'])),
  // @ts-expect-error A number is no file.
  photos.add(1),
];
