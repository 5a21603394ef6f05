import { request } from 'undici';
import type { Address, Subject } from '../subject.js';
import { byHand } from './by-hand.js';

export const start = ({ url }: Address): Subject =>
  byHand(async (method, path, headers, body) => {
    const response = await request(url + path, { method, headers, body });
    if (response.statusCode >= 300) throw new Error(`Status ${response.statusCode}`);
    return response.body.json() as Promise<never>;
  });
