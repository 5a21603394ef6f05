import { ItemStore } from '../workloads.mjs';

export const start = () => ({ api: new ItemStore() });
