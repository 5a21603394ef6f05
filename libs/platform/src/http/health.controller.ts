import { Controller, Get } from '@nestjs/common';
import { ApiExcludeController } from '@nestjs/swagger';
import {
  HealthCheckService,
  HealthIndicatorService,
  type HealthCheckResult,
} from '@nestjs/terminus';
import { sql } from 'drizzle-orm';
import { ServiceMap } from 'nestjs-rest-proxy';
import { RestProxyHealthIndicator } from 'nestjs-rest-proxy/terminus';
import { Database } from '../database/database.js';

@Controller('health')
@ApiExcludeController()
export class HealthController {
  constructor(
    private readonly health: HealthCheckService,
    private readonly indicators: HealthIndicatorService,
    private readonly database: Database,
    private readonly services: RestProxyHealthIndicator,
    private readonly map: ServiceMap,
  ) {}

  /** For probes. It leaves other services out, so that their outage does not restart this one. */
  @Get()
  own(): Promise<HealthCheckResult> {
    const database = this.indicators.check('database');
    return this.health.check([
      () =>
        this.database.orm.execute(sql`select 1`).then(
          () => database.up(),
          () => database.down(),
        ),
    ]);
  }

  /** For people and dashboards: every service that this app calls. */
  @Get('services')
  async others(): Promise<HealthCheckResult> {
    const names = new Set((await this.map.entries()).map(({ service }) => service));
    return this.health.check([...names].map((name) => () => this.services.pingCheck(name)));
  }
}
