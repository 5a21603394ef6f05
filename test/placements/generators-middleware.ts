import { IncomingMessage, ServerResponse } from 'node:http';
import { ForbiddenException, RequestMethod } from '@nestjs/common';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import fc from 'fast-check';

/** A third of the requests, and the same ones in every placement. */
const chosen = ({ url, originalUrl = url }) => originalUrl.length % 3 === 0;

/** What middleware does, given Node's request and response. `note` records what it saw. */
const ACTS = {
  pass: (_request, _response, next) => next(),
  wait: (_request, _response, next) => void setImmediate(next),
  look(request, _response, next, note) {
    const { method, url, originalUrl, httpVersion, headers } = request;
    note([method, url, originalUrl, httpVersion, headers['content-type'], headers['x-h0']]);
    next();
  },
  tagRequest(request, _response, next) {
    request.headers['x-tag'] = `${request.headers['x-tag'] ?? ''}+`;
    next();
  },
  tagResponse(_request, response, next) {
    response.appendHeader('x-tag', String(response.getHeader('x-tag') ?? 'first').length);
    next();
  },
  wrapHead(_request, response, next) {
    const { writeHead } = response;
    response.writeHead = function (status, ...rest) {
      this.setHeader('x-tag-status', status);
      return writeHead.call(this, status, ...rest);
    };
    next();
  },
  wrapEnd(_request, response, next, note) {
    const { end } = response;
    response.end = function (chunk, ...rest) {
      note(['end', String(chunk ?? '')]);
      return end.call(this, chunk, ...rest);
    };
    next();
  },
  onFinish(_request, response, next, note, pending) {
    pending(new Promise((resolve) => response.once('close', resolve)));
    for (const event of ['finish', 'close'])
      response.on(event, () => note([event, response.statusCode, response.writableFinished]));
    next();
  },
  answer(request, response, next) {
    if (!chosen(request)) return next();
    response.writeHead(429, { 'content-type': 'application/json', 'x-tag': 'limited' });
    response.write('{"message":');
    response.end('"Slow down"}');
  },
  fail: (request, _response, next) => next(chosen(request) ? new ForbiddenException() : undefined),
  throw(request, _response, next) {
    if (chosen(request)) throw new ForbiddenException('Thrown');
    next();
  },
};

const index = fc.nat(24);

/** One middleware, as plain data: what it does, how it is mounted, and for which routes. */
export const middlewareSpec = fc.record({
  act: fc.constantFrom(...Object.keys(ACTS)),
  mount: fc.constantFrom('use', 'consumer', 'class', 'hook'),
  phase: fc.constantFrom('onRequest', 'preValidation', 'preHandler'),
  method: fc.constantFrom('ALL', 'ALL', 'GET', 'POST'),
  path: fc.oneof(
    fc.constantFrom('', 'generated'),
    index.map((each) => `generated/m${each}`),
  ),
  except: fc.option(index.map((each) => `generated/m${each}`)),
});

/** Nest 12.0.1 on Fastify crashes when a module's middleware throws, with or without us. */
function cannotAnswerThrows() {
  try {
    new FastifyAdapter().reply(new ServerResponse(new IncomingMessage(null!)) as any, '');
    return false;
  } catch (error) {
    return error.message === 'Reply is not a constructor';
  }
}

/** The `setup` and `configure` that mount them. `current()` is the record of the call under way. */
export function mountAll(specs, platform, current) {
  const all = specs.map((spec, position) => ({
    ...spec,
    run(request, response, next) {
      const { seen, pending } = current();
      const note = (what) => seen.middleware.push([position, what]);
      note('entered');
      return ACTS[spec.act](request, response, next, note, (done) => pending.push(done));
    },
  }));
  const crashes = platform === 'fastify' && cannotAnswerThrows();
  const bound = ({ mount, act }) =>
    (mount === 'consumer' || mount === 'class') && !(crashes && act === 'throw');

  function setup(app) {
    for (const { mount, phase, path, run } of all.filter((each) => !bound(each))) {
      if (mount === 'use' || platform === 'express') app.use(...(path ? [`/${path}`] : []), run);
      else {
        const hook = (request, reply, done) => run(request.raw, reply.raw, done);
        app.getHttpAdapter().getInstance().addHook(phase, hook);
      }
    }
  }

  function configure(consumer) {
    for (const { mount, method, path, except, run } of all.filter(bound)) {
      class Generated {
        use(request, response, next) {
          return run(request, response, next);
        }
      }
      consumer
        .apply(mount === 'class' ? Generated : run)
        .exclude(...(except ? [except] : []))
        .forRoutes({
          path: `${path}{/*rest}`.replace(/^\{\//, '{'),
          method: RequestMethod[method],
        });
    }
  }

  return { setup, configure };
}
