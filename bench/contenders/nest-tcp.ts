import { ClientProxyFactory, Transport } from '@nestjs/microservices';
import { firstValueFrom } from 'rxjs';
import type { Items } from '../items.js';
import type { Address, Subject } from '../subject.js';

export async function start({ url }: Address): Promise<Subject> {
  const { hostname: host, port } = new URL(url);
  const options = { host, port: Number(port) };
  const client = ClientProxyFactory.create({ transport: Transport.TCP, options });
  await client.connect();
  const api: Items = {
    findOne: (id) => firstValueFrom(client.send('findOne', id)),
    create: (order) => firstValueFrom(client.send('create', order)),
    list: (size) => firstValueFrom(client.send('list', size)),
  };
  return { api };
}
