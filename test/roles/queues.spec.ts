import { Inject, Injectable, Module } from '@nestjs/common';
import { Proxyable } from 'nestjs-rest-proxy';
import { afterAll, beforeAll, expect, it, vi } from 'vitest';
import { hasRedis, startRedis } from '../support/redis.js';
import { describeWith, load, roleModule, splitApp, versionsOf } from './roles.js';

let redis;
beforeAll(async () => void (redis = hasRedis && (await startRedis())));
afterAll(() => redis?.close?.());

const address = () => ({ host: '127.0.0.1', port: redis.port });
const eventually = (check) => vi.waitFor(check, 15_000);

for (const version of versionsOf('bullmq')) {
  const tests = async () => {
    const nest = await load(version);
    const { BullModule, getQueueToken, OnQueueEvent, Processor, QueueEventsListener } = nest;

    it('starts each worker and listener in one role, and lets every role add jobs', async () => {
      const heard: string[] = [];
      const workerOf = (queue, options?) => {
        @Processor(queue, options)
        class Worker extends nest.WorkerHost {
          @Inject('role') role;
          async process() {
            return this.role;
          }
          onApplicationBootstrap() {
            this.worker.concurrency = 2;
            if (options) void this.worker.run();
          }
        }
        return Worker;
      };
      const Invoices = workerOf('invoices');
      const Mail = workerOf('mail', { autorun: false });
      @QueueEventsListener('mail')
      class MailEvents extends nest.QueueEventsHost {
        @Inject('role') role;
        @OnQueueEvent('completed') done() {
          heard.push(this.role);
        }
      }
      @Injectable()
      class Checkout {
        @Inject(getQueueToken('invoices')) invoices;
      }

      // Others rely on the connection and the queue that only billing registers.
      @Proxyable('billing')
      @Module({
        imports: [
          BullModule.forRoot({ connection: address(), prefix: version.replace('@', '') }),
          BullModule.registerQueue({ name: 'invoices' }),
        ],
        providers: [Invoices],
        exports: [BullModule],
      })
      class BillingModule {}

      const { start } = await splitApp(['billing'], (role) => ({
        imports: [
          roleModule(role),
          BillingModule,
          BullModule.registerQueue(
            { name: 'mail' },
            { name: 'sms', processors: [async () => role] },
          ),
        ],
        providers: [Mail, MailEvents, Checkout],
      }));
      const billing = await start('billing');
      const main = await start('main');
      const queue = (name) => billing.app.get(getQueueToken(name));

      const { queueEvents } = billing.app.get(MailEvents);
      await Promise.all(
        [queueEvents, main.app.get(MailEvents).queueEvents].map((each) => each.waitUntilReady()),
      );
      const mail = await queue('mail').add('welcome', {});
      expect(await mail.waitUntilFinished(queueEvents)).toBe('main');
      await main.app.get(Checkout).invoices.add('monthly', {});
      await queue('sms').add('code', {});
      for (const [name, role] of Object.entries({
        invoices: 'billing',
        mail: 'main',
        sms: 'main',
      })) {
        await eventually(async () =>
          expect(await queue(name).getCompleted()).toMatchObject([{ returnvalue: role }]),
        );
        expect(await queue(name).getWorkers()).toHaveLength(1);
      }
      await eventually(() => expect(heard).toEqual(['main']));
      expect(billing.app.get(Mail).worker.isRunning()).toBe(false);
      expect(billing.app.get(Mail).worker.isPaused()).toBe(false);
      expect(billing.app.get(Mail).worker.cancelJob('1')).toBe(false);
      expect(billing.bootLog).toContain('Not started here: Worker, MailEvents');
      expect(billing.bootLog).toContain('the processors in the options of the queue "sms"');
    });
  };
  describeWith(`${version} on Redis`, tests, hasRedis);
}

for (const version of versionsOf('bull')) {
  const tests = async () => {
    const nest = await load(version);
    const { BullModule, getQueueToken, OnQueueCompleted, Process, Processor } = nest;
    const connection = () =>
      BullModule.forRoot({
        redis: address(),
        settings: { drainDelay: 1, guardInterval: 200 },
        prefix: version.replace('@', ''),
      });

    it('starts each processor in one role, and calls each listener once', async () => {
      const heard: string[] = [];
      const processorOf = (queue) => {
        @Processor(queue)
        class Worker {
          @Inject('role') role;
          @Process() async run() {
            return this.role;
          }
        }
        return Worker;
      };
      @Processor('invoices')
      class Audit {
        @Inject('role') role;
        @OnQueueCompleted() local() {
          heard.push(`local in ${this.role}`);
        }
        @nest.OnGlobalQueueCompleted() global() {
          heard.push(`global in ${this.role}`);
        }
      }
      // Audit finds this queue without importing it.
      @Proxyable('billing')
      @Module({
        imports: [BullModule.registerQueue({ name: 'invoices' })],
        providers: [processorOf('invoices')],
      })
      class BillingModule {}

      const { start } = await splitApp(['billing'], (role) => ({
        imports: [
          roleModule(role),
          connection(),
          BillingModule,
          BullModule.registerQueue(
            { name: 'mail' },
            { name: 'sms', processors: [async () => role] },
          ),
        ],
        providers: [processorOf('mail'), Audit],
      }));
      const billing = await start('billing');
      const queue = (name) => billing.app.get(getQueueToken(name));
      const jobs = [await queue('mail').add({}), await queue('sms').add({})];
      for (const name of ['mail', 'sms']) expect(queue(name).handlers).toEqual({});

      const main = await start('main');
      const invoices = main.app.get(getQueueToken('invoices'));
      await eventually(async () =>
        expect((await invoices.client.pubsub('numsub', invoices.toKey('completed')))[1]).toBe(1),
      );
      jobs.push(await invoices.add({}));
      const resultOf = async (job) => (await job.queue.getJob(job.id)).returnvalue;
      await eventually(async () =>
        expect(await Promise.all(jobs.map(resultOf))).toEqual(['main', 'main', 'billing']),
      );
      await eventually(() => expect(heard.sort()).toEqual(['global in main', 'local in billing']));
    });

    it('stops the boot if one queue would be handled in two processes', async () => {
      @Processor('work')
      class Mail {
        @Process('mail') run() {}
      }
      @Processor('work')
      class Invoices {
        @Process('invoice') run() {}
      }
      @Processor('work')
      class Audit {
        @OnQueueCompleted() done() {}
      }
      @Proxyable('billing')
      @Module({ providers: [Invoices, Audit] })
      class BillingModule {}
      const { start } = await splitApp(['billing'], () => ({
        imports: [connection(), BullModule.registerQueue({ name: 'work' }), BillingModule],
        providers: [Mail],
      }));
      const { message } = await start('main').catch((error) => error);
      expect(message).toContain('Invoices: it and Mail process the Bull queue "work" in two');
      expect(message).toContain('Audit.done: it hears only of jobs that its own process runs');
    });
  };
  describeWith(`${version} on Redis`, tests, hasRedis);
}
