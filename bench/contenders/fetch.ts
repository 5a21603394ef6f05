import type { Address, Subject } from '../subject.js';
import { byHand } from './by-hand.js';

export const start = ({ url }: Address): Subject =>
  byHand(async (method, path, headers, body) => {
    const response = await fetch(url + path, { method, headers, body });
    if (!response.ok) throw new Error(`Status ${response.status}`);
    return response.json() as Promise<never>;
  });
