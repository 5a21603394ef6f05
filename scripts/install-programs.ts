// Installs the programs from conda-forge ahead of the checks, two of which may want the same one at once.
import { actionlint, dockerCompose, node24 } from './programs.js';

for (const install of [node24, dockerCompose, actionlint]) install();
