import { Controller, Inject, Injectable, Module } from '@nestjs/common';
import { DiscoveryModule, DiscoveryService } from '@nestjs/core';
import { Proxyable } from 'nestjs-rest-proxy';
import { expect, it, vi } from 'vitest';
import { describeWith, load, roleModule, splitApp, versionsOf } from './roles.js';

for (const version of versionsOf('schedule')) {
  describeWith(version, async () => {
    const { Cron, Interval, Timeout, ScheduleModule, SchedulerRegistry } = await load(version);
    const { CronJob } = await load('cron');

    /** Says in which roles each job has run. */
    function recorder() {
      const runs: Record<string, Set<string>> = {};
      const ran = (job, role) => void (runs[job] ??= new Set()).add(role);
      const seen = () =>
        Object.fromEntries(Object.entries(runs).map(([job, roles]) => [job, [...roles].join()]));
      return { ran, seen };
    }

    it('runs each schedule in one role', async () => {
      const { ran, seen } = recorder();
      const jobsOf = (owner) => {
        @Injectable()
        class Jobs {
          @Inject('role') role;
          @Inject(SchedulerRegistry) registry;
          @Cron('* * * * * *', { name: `${owner} cron` }) cron() {
            ran(`${owner} cron`, this.role);
          }
          @Interval(20) interval() {
            ran(`${owner} interval`, this.role);
          }
          @Timeout(`${owner} timeout`, 1) timeout() {
            ran(`${owner} timeout`, this.role);
          }
          async onModuleInit() {
            await new Promise(setImmediate);
            const job = new CronJob('* * * * * *', () => ran(`${owner} added`, this.role));
            this.registry.addCronJob(`${owner} added`, job);
            job.start();
          }
          async later(name) {
            const timer = setTimeout(() => ran(name, this.role), 1);
            this.registry.addTimeout(name, timer);
          }
        }
        return Jobs;
      };
      const [Billing, Search, Common] = ['billing', 'search', 'common'].map(jobsOf);

      @Controller()
      class Pages {
        @Inject('role') role;
        @Interval(20) refresh() {
          ran('controller', this.role);
        }
      }
      // Only billing imports the scheduler, and the others rely on that.
      @Proxyable('billing')
      @Module({ imports: [ScheduleModule.forRoot()], providers: [Billing], exports: [Billing] })
      class BillingModule {}
      @Proxyable('search')
      @Module({ providers: [Search] })
      class SearchModule {}

      const { start } = await splitApp(['billing'], (role) => ({
        imports: [roleModule(role), BillingModule, SearchModule],
        providers: [Common],
        controllers: [Pages],
      }));
      const billing = await start('billing');
      const main = await start('main');

      billing.app.get(SchedulerRegistry).getCronJob('common cron').start();
      await billing.app.get(Common).later('on request');
      const kinds = ['cron', 'interval', 'timeout', 'added'];
      const all = (owner, role) => kinds.map((kind) => [`${owner} ${kind}`, role]);
      const expected = Object.fromEntries([
        ...all('billing', 'billing'),
        ...all('search', 'main'),
        ...all('common', 'main'),
        ['controller', 'main'],
        ['on request', 'billing'],
      ]);
      await vi.waitFor(() => expect(Object.keys(seen())).toHaveLength(14), 10_000);
      expect(seen()).toEqual(expected);
      expect(billing.bootLog).toMatch(/Not started here: .*Jobs\.cron.*Pages\.refresh/);
      expect(billing.bootLog).toContain(
        'Not started here: "common added", which Jobs.onModuleInit',
      );
      expect(main.bootLog).toMatch(/Not started here: .*Jobs\.cron/);
    });

    it('follows a provider that is marked alone, and what a constructor adds', async () => {
      const { ran, seen } = recorder();
      @Proxyable('reports')
      @Injectable()
      class Reports {
        @Inject('role') role;
        @Interval(10) build() {
          ran('reports', this.role);
        }
      }
      @Injectable()
      class Sweeper {
        constructor(@Inject('role') role, @Inject(SchedulerRegistry) registry) {
          const timer = setInterval(() => ran('sweep', role), 300);
          registry.addInterval('sweep', timer);
        }
      }
      const { start } = await splitApp(['reports'], (role) => ({
        imports: [roleModule(role), ScheduleModule.forRoot()],
        providers: [Reports, Sweeper],
      }));
      await start('reports');
      await start('main');
      await vi.waitFor(() => expect(seen().sweep).toContain('main'), 10_000);
      expect(seen()).toEqual({ reports: 'reports', sweep: 'main' });
    });

    it('leaves running what is fired by hand, added by an explorer, or of unknown owner', async () => {
      const { ran, seen } = recorder();
      const add = (registry, name) =>
        registry.addTimeout(
          name,
          setTimeout(() => ran(name, 'billing'), 1),
        );
      @Injectable()
      class Unclear {
        constructor(@Inject(SchedulerRegistry) registry) {
          add(registry, 'unclear');
        }
      }
      @Injectable()
      class Explorer {
        @Inject(DiscoveryService) discovery;
        @Inject(SchedulerRegistry) registry;
        onModuleInit() {
          add(this.registry, 'explored');
        }
      }
      class Yearly {
        @Cron('0 0 1 1 *', { name: 'yearly' }) run() {
          ran('yearly', 'billing');
        }
      }
      @Proxyable('billing')
      @Module({ providers: [Unclear] })
      class BillingModule {}
      const { start } = await splitApp(['billing'], () => ({
        imports: [ScheduleModule.forRoot(), DiscoveryModule, BillingModule],
        providers: [Explorer, Yearly],
      }));
      const { app, bootLog } = await start('billing');
      await app.get(SchedulerRegistry).getCronJob('yearly').fireOnTick();
      await vi.waitFor(() =>
        expect(Object.keys(seen()).sort()).toEqual(['explored', 'unclear', 'yearly']),
      );
      expect(bootLog).toContain('warn A constructor adds "unclear" to SchedulerRegistry');
    });
  });
}

describeWith('a scheduler that has changed', () => {
  it('stops the boot, and does not run jobs twice', async () => {
    class Registry {
      addCronJob() {}
      getCronJobs() {}
    }
    const scheduler = {
      module: class {},
      global: true,
      providers: [Registry],
      exports: [Registry],
    };
    @Proxyable('billing')
    @Module({})
    class BillingModule {}
    const { start } = await splitApp(['billing'], () => ({ imports: [scheduler, BillingModule] }));
    await expect(start('billing')).rejects.toThrow(
      'relies on DiscoveryService in @nestjs/schedule',
    );
  });
});
