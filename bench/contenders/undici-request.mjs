import { request } from 'undici';
import { byHand } from './by-hand.mjs';

export const start = ({ url }) =>
  byHand(async (method, path, headers, body) => {
    const response = await request(url + path, { method, headers, body });
    if (response.statusCode >= 300) throw new Error(`Status ${response.statusCode}`);
    return response.body.json();
  });
