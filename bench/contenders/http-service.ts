import { HttpModule, HttpService } from '@nestjs/axios';
import { firstValueFrom } from 'rxjs';
import type { Items } from '../items.js';
import { bootApp } from '../nest/boot-app.js';
import type { Address, Subject } from '../subject.js';

export async function start({ url }: Address): Promise<Subject> {
  // Node's global agent, which axios uses, keeps connections alive.
  const { injected } = await bootApp({ imports: [HttpModule], inject: [HttpService] });
  const http = injected[0] as HttpService;
  const api: Items = {
    findOne: async (id) => (await firstValueFrom(http.get(`${url}/items/${id}`))).data,
    create: async (order) => (await firstValueFrom(http.post(`${url}/orders`, order))).data,
    list: async (size) => (await firstValueFrom(http.get(`${url}/lists/${size}`))).data,
    findMany: async (ids) =>
      (await firstValueFrom(http.get(`${url}/items?ids=${ids.join('&ids=')}`))).data,
  };
  return { api };
}
