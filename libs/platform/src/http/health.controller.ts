import { Controller, Get, ServiceUnavailableException } from '@nestjs/common';
import { ApiExcludeController } from '@nestjs/swagger';
import { sql } from 'drizzle-orm';
import { Database } from '../database/database.js';

@Controller('health')
@ApiExcludeController()
export class HealthController {
  constructor(private readonly database: Database) {}

  @Get()
  async check(): Promise<{ status: 'ok' }> {
    try {
      await this.database.orm.execute(sql`select 1`);
    } catch (cause) {
      throw new ServiceUnavailableException('The database does not answer', { cause });
    }
    return { status: 'ok' };
  }
}
