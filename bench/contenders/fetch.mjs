import { byHand } from './by-hand.mjs';

export const start = ({ url }) =>
  byHand(async (method, path, headers, body) => {
    const response = await fetch(url + path, { method, headers, body });
    if (!response.ok) throw new Error(`Status ${response.status}`);
    return response.json();
  });
