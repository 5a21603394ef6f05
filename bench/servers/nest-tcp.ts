import type { AddressInfo, Server } from 'node:net';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { MessagePattern, Transport } from '@nestjs/microservices';
import { itemById, type Item } from '../items.js';
import type { Subject } from '../subject.js';

@Controller()
class ItemHandler {
  @MessagePattern('findOne')
  async findOne(id: number): Promise<Item> {
    return itemById(id);
  }
}

@Module({ controllers: [ItemHandler] })
class AppModule {}

/** A Nest microservice on its TCP transport. */
export async function start(): Promise<Subject> {
  const app = await NestFactory.createMicroservice(AppModule, {
    transport: Transport.TCP,
    options: { host: '127.0.0.1', port: 0 },
    logger: ['error', 'warn'],
  });
  await app.listen();
  return { url: `tcp://127.0.0.1:${(app.unwrap<Server>().address() as AddressInfo).port}` };
}
