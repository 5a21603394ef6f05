import { buildSamples } from './samples/build.mjs';

try {
  await buildSamples(console.log);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
