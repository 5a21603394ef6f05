export { freePorts } from '../../libs/rest-proxy/src/cli/split/ports.js';
