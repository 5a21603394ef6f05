import { join } from 'node:path';

export const root = join(import.meta.dirname, '../..');
export const buildFolder = join(root, 'build');
export const entryOf = (app) => join(buildFolder, 'apps', app, 'src/main.js');
