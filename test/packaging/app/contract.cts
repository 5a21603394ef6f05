// CommonJS on purpose: in an ESM app this loads a second copy of the package.
import { Controller, Get, Param } from '@nestjs/common';
import { Proxyable, remote, ServiceUnreachableException } from 'nestjs-rest-proxy';

@Proxyable('greeter')
@Controller('greetings')
export abstract class GreeterApi {
  @Get(':times')
  greet(@Param('times') times: number): Promise<{ text: string }> {
    return remote(times);
  }
}

export const isUnreachable = (error: unknown): boolean =>
  error instanceof ServiceUnreachableException;
