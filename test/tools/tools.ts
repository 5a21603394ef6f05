import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Body, Controller, Get, Post, Query } from '@nestjs/common';
import { createClient, remote } from 'nestjs-rest-proxy';

export const installed = existsSync(join(import.meta.dirname, 'node_modules'));
export const NEEDS = '(needs npm ci in test/tools)';

/** Loads a tool when it is asked for, since most of them patch Node as they load. */
export const load = createRequire(import.meta.url);

@Controller('things')
export class Api {
  @Get()
  get(@Query('q') q?: string): Promise<any> {
    return remote(q);
  }
  @Post()
  post(@Body() body?: unknown): Promise<any> {
    return remote(body);
  }
}

export const clientOf = (url, options = {}) =>
  createClient(Api, { url, retry: false, timeout: 5000, ...options } as any);
