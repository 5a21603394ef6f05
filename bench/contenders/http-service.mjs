import { HttpModule, HttpService } from '@nestjs/axios';
import { firstValueFrom } from 'rxjs';
import { bootCaller } from '../nest/caller-app.mjs';

export async function start({ url }) {
  // Node's global agent, which axios uses, keeps connections alive.
  const {
    injected: [http],
  } = await bootCaller([HttpService], { imports: [HttpModule] });
  const api = {
    findOne: async (id) => (await firstValueFrom(http.get(`${url}/items/${id}`))).data,
    create: async (order) => (await firstValueFrom(http.post(`${url}/orders`, order))).data,
    list: async (size) => (await firstValueFrom(http.get(`${url}/lists/${size}`))).data,
  };
  return { api };
}
