// Node passes this variable on to every process that a spec starts, whatever its environment.
import { PROCESS_COVERAGE } from '../../scripts/process-coverage.js';

process.env.NODE_V8_COVERAGE = PROCESS_COVERAGE;
