import { buildSamples } from './samples/build.js';

try {
  await buildSamples(console.log);
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
