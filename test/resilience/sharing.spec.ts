import { NotFoundException } from '@nestjs/common';
import { callInfo, ServiceTimeoutException, withOptions, withResponse } from 'nestjs-rest-proxy';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { EVERYWHERE, failureOf, place } from '../support/apps.js';
import { until } from './items.js';
import { BATCH, callee, CREDENTIALS, hold, User, UserApi, Users } from './users.js';

beforeEach(() => void Object.assign(callee, { log: [], gate: undefined }));

const idsOf = (users) => users.map(({ id }) => id);
const asked = () => callee.log.map((each) => JSON.stringify(each)).sort();

describe.each(EVERYWHERE)('in $placement on $platform', (where) => {
  let client, batched, deduped, close;
  beforeAll(async () => {
    ({ client, close } = await place(where, UserApi, { controllers: [Users] }));
    batched = withOptions(client, { batch: BATCH });
    deduped = withOptions(client, { dedupe: true });
  });
  afterAll(() => close());

  it('batches the calls of one turn, and gives each its own copy', async () => {
    const later = async (id) => (
      await Promise.resolve(),
      await new Promise(process.nextTick),
      batched.findOne(id)
    );
    const users = await Promise.all([batched.findOne(1), batched.findOne(2), later(1), later(3)]);
    expect([idsOf(users), callee.log]).toEqual([[1, 2, 1, 3], [[1, 2, 3]]]);
    users[0].tags.push('mine');
    expect(users[2]).toEqual({ id: 1, tags: [] });
  });

  it('sends a call that is alone, or wants its response, as it is', async () => {
    await batched.findOne(1);
    await Promise.all([2, 3].map((id) => withResponse(batched).findOne(id)));
    expect(asked()).toEqual(['1', '2', '3']);
  });

  it('splits at max, and applies @Returns to each item of a POST', async () => {
    const users = await Promise.all([1, 2, 3, 1].map((id) => client.typed(id)));
    expect([idsOf(users), asked()]).toEqual([
      [1, 2, 3, 1],
      ['[1,2]', '[3]'],
    ]);
    expect(users[3]).toBeInstanceOf(User);
  });

  it('asks again for an id that the list lacks', async () => {
    const [user, error] = await Promise.all([batched.findOne(1), failureOf(batched.findOne(100))]);
    expect([user.id, error.message, callee.log]).toEqual([1, 'No user 100', [[1, 100], 100]]);
    expect(error).toBeInstanceOf(NotFoundException);
  });

  it('asks again for each id after a 4xx', async () => {
    const [user, error] = await Promise.all([batched.findOne(1), failureOf(batched.findOne(13))]);
    expect([user.id, error.message, asked()]).toEqual([1, 'Not 13', ['1', '13', '[1,13]']]);
  });

  it('batches by the other arguments, and not at all if the list cannot take one', async () => {
    const users = await Promise.all([
      ...[1, 2, 3, 4].map((id) => batched.findOne(id, id % 2 ? 'short' : 'long')),
      ...[5, 6].map((id) => client.typed(id, { view: 'own' })),
    ]);
    expect(users.map(({ view }) => view).join()).toBe('short,long,short,long,own,own');
    expect(asked()).toEqual(['5', '6', '[1,3]', '[2,4]']);
  });

  it('dedupes equal reads, with a copy for each, and caches nothing', async () => {
    const users = await Promise.all([1, 1, 2].map((id) => deduped.findOne(id)));
    users[0].tags.push('mine');
    await deduped.findOne(1);
    expect([users[1], asked()]).toEqual([{ id: 1, tags: [] }, ['1', '1', '2']]);
  });

  it('gives each deduped caller an error of its own', async () => {
    const errors = await Promise.all([100, 100].map((id) => failureOf(deduped.findOne(id))));
    expect(errors[0]).not.toBe(errors[1]);
    expect([errors[1].message, callInfo(errors[1])?.attempts, callee.log]).toEqual([
      'No user 100',
      1,
      [100],
    ]);
  });

  it('joins a batch in flight, but not after a write', async () => {
    const both = withOptions(batched, { dedupe: true });
    const release = hold();
    const reads = [both.findOne(1), both.findOne(2)];
    await until(() => expect(callee.log).toHaveLength(1));
    reads.push(both.findOne(2));
    await client.update(1);
    reads.push(both.findOne(1));
    await until(() => expect(callee.log).toHaveLength(2));
    release();
    expect([idsOf(await Promise.all(reads)), callee.log]).toEqual([
      [1, 2, 2, 1],
      [[1, 2], 1],
    ]);
  });

  describe.each([
    ['batch', { batch: BATCH }, [1, 2, 3, 4], ['[1,3]', '[2,4]']],
    ['dedupe', { dedupe: true }, [1, 1, 1, 1], ['1', '1']],
  ])('%s', (_name, feature, ids, requests) => {
    it.each(CREDENTIALS)('keeps callers apart who differ in %s', async (_way, options, call) => {
      const sharing = withOptions(client, { ...feature, ...options });
      const callers = ['Bearer a', 'Bearer b', 'Bearer a', 'Bearer b'];
      const users = await Promise.all(ids.map((id, index) => call(sharing, callers[index], id)));
      expect([users.map(({ by }) => by), asked()]).toEqual([callers, requests]);
    });

    it('lets one caller time out and another cancel, and answers the third', async () => {
      const sharing = withOptions(client, feature);
      const controller = new AbortController();
      const release = hold();
      const hurried = failureOf(withOptions(sharing, { deadline: 30 }).findOne(ids[0]));
      const fickle = failureOf(withOptions(sharing, { signal: controller.signal }).findOne(ids[1]));
      const patient = sharing.findOne(ids[2]);
      expect(await hurried).toBeInstanceOf(ServiceTimeoutException);
      controller.abort();
      expect(await fickle).toBe(controller.signal.reason);
      release();
      expect([(await patient).id, callee.log.length]).toEqual([ids[2], 1]);
    });
  });

  it('sends a batch while timers are faked', async () => {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    await Promise.all([batched.findOne(1), batched.findOne(2)]);
    expect(callee.log).toEqual([[1, 2]]);
  });
});

describe("local: 'direct'", () => {
  const start = async (options) => {
    const { client, close } = await place({ placement: 'direct', platform: 'express' }, UserApi, {
      controllers: [Users],
      options,
    });
    onTestFinished(close);
    return client;
  };

  it('shares nothing', async () => {
    const client = await start({ dedupe: true });
    await Promise.all([1, 1, 2].map((id) => client.typed(id)));
    expect(callee.log).toEqual([1, 1, 2]);
  });

  it('still keeps a read from joining one that began before its write', async () => {
    const client = await start({ dedupe: true });
    const reader = withOptions(client, { local: 'pipeline' });
    const release = hold();
    const reads = [reader.findOne(1), reader.findOne(1)];
    await client.update(1);
    reads.push(reader.findOne(1));
    release();
    await Promise.all(reads);
    expect(callee.log).toEqual([1, 1]);
  });
});
