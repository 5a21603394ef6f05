import { join } from 'node:path';

export const root: string = join(import.meta.dirname, '../..');
export const buildFolder: string = join(root, 'build');
export const entryOf = (app: string): string => join(buildFolder, 'apps', app, 'src/main.js');
