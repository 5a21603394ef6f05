import * as common from '@nestjs/common';
import { IsOptional } from 'class-validator';
import fc from 'fast-check';
import { Implements, Proxyable, Returns, Throws, remote } from 'nestjs-rest-proxy';
import { Observable, defer } from 'rxjs';

// A copy, because decorators are looked up by name.
const nest = { ...common };

const AWKWARD = [
  '',
  ' ',
  '.',
  '..',
  '/',
  '%',
  '%41',
  '+',
  '?',
  '#',
  '&',
  '=',
  ',',
  ';',
  ':',
  '\\',
  '"',
  '[',
  ']',
  '{',
  '<',
  '\n',
  '\0',
  '\ufeff',
  '\ud800',
  'é',
  '🙂',
  '0',
  '1e3',
  'true',
  'null',
  '__proto__',
  'constructor',
  'x'.repeat(60),
];

const text = fc.oneof(
  fc.string(),
  fc.string({ unit: 'grapheme' }),
  fc
    .array(fc.constantFrom(...AWKWARD), { minLength: 1, maxLength: 3 })
    .map((parts) => parts.join('')),
);
const number = fc.oneof(fc.integer(), fc.double({ noNaN: true, noDefaultInfinity: true }));
const date = fc.date({ noInvalidDate: true });
const scalar = fc.oneof(text, number, fc.boolean(), date, fc.bigInt());
const list = fc.oneof(fc.array(text, { maxLength: 4 }), fc.array(scalar, { maxLength: 4 }));
const { json, container } = fc.letrec((tie) => ({
  json: fc.oneof({ maxDepth: 3 }, text, number, fc.boolean(), fc.constant(null), tie('container')),
  container: fc.oneof(
    fc.array(tie('json'), { maxLength: 3 }),
    fc.dictionary(text, tie('json'), { maxKeys: 3 }),
  ),
}));
const anything = fc.anything({ withDate: true, withBigInt: true, withMap: true, maxDepth: 2 });

const SCALARS = { String, Number, Boolean, Date, BigInt };
const FIELDS = { on: Boolean, size: Number, name: String };
class Filter {}
for (const [field, type] of Object.entries(FIELDS)) {
  Reflect.defineMetadata('design:type', type, Filter.prototype, field);
  IsOptional()(Filter.prototype, field);
}
const filter = fc.record(
  { on: fc.boolean(), size: fc.integer(), name: fc.stringMatching(/^\w{1,8}$/) },
  { requiredKeys: [], noNullPrototype: true },
);

/** Each declared type, with values that have it. */
const TYPES = {
  String: [String, text],
  Number: [Number, number],
  Boolean: [Boolean, fc.boolean()],
  Date: [Date, date],
  BigInt: [BigInt, fc.bigInt()],
  Array: [Array, list],
  Union: [Object, scalar],
  Fields: [Object, fc.dictionary(text, fc.oneof(scalar, list), { maxKeys: 3 })],
  Dto: [Filter, filter],
  Json: [Object, fc.oneof({ arbitrary: container, weight: 5 }, { arbitrary: json, weight: 1 })],
} as const;

/** The default that a parameter of each type may declare. */
const DEFAULTS = { String: 'usual', Number: 20, Boolean: true };

const ENDINGS = [
  ['', '', '', '', '/fixed', '{/:last}', '/*last', '/v-:last', '{/*last}', '{/fixed}'],
  ['\\:purge', '/:last\\:cancel', '/jobs\\:purge', '/:last.json', '/a.b', '/café', '/@:last'],
].flat();

/** The usual ways to set a global `ValidationPipe` up. */
export const PIPES = [
  undefined,
  { transform: true, transformOptions: { enableImplicitConversion: true } },
  { whitelist: true },
  { whitelist: true, transform: true },
  { whitelist: true, transform: true, transformOptions: { enableImplicitConversion: true } },
];

const scalarType = fc.constantFrom('String', 'Number', 'Boolean', 'Date', 'BigInt', 'Union');
const textType = fc.oneof(
  { arbitrary: scalarType, weight: 3 },
  { arbitrary: fc.constant('Array'), weight: 1 },
);
const upTo = (maxLength, item) => fc.array<any>(item, { maxLength });
const sometimes = (value) => fc.oneof(fc.constant(undefined), fc.constant(undefined), value);

/** A method of a contract, as plain data. */
export const methodSpec = fc.record({
  verb: fc.constantFrom('Get', 'Get', 'Post', 'Post', 'Put', 'Patch', 'Delete', 'Head', 'Options'),
  segments: upTo(2, scalarType),
  ending: fc.constantFrom(...ENDINGS),
  query: fc.oneof(upTo(3, textType), upTo(3, textType), fc.constantFrom('whole', 'dto')),
  headers: sometimes(upTo(2, textType)),
  body: fc.oneof(
    fc.constant('whole'),
    fc.constantFrom('whole', 'dto'),
    upTo(2, fc.oneof(textType, fc.constant('Json'))),
  ),
  status: sometimes(fc.constantFrom(200, 202, 204, 205, 206)),
  contentType: sometimes(
    sometimes(fc.constantFrom('text/plain', 'application/json', 'application/vnd.api+json')),
  ),
  observable: fc.boolean(),
  declaresErrors: fc.boolean(),
  hasDefaults: fc.boolean(),
  returnsBigInt: sometimes(sometimes(fc.constant(true))),
});

export function parametersOf({ verb, segments, ending, query, headers = [], body, hasDefaults }) {
  const keyed = (role, prefix, types) =>
    types.map((type, index) => ({
      role,
      key: prefix + index,
      type,
      usual: hasDefaults ? DEFAULTS[type] : undefined,
    }));
  const whole = (role, prefix, form, type) =>
    Array.isArray(form)
      ? keyed(role, prefix, form)
      : [{ role, type: form === 'dto' ? 'Dto' : type }];
  return [
    ...keyed('Param', 'p', segments),
    ...(ending.includes('last') ? [{ role: 'Param', key: 'last', type: 'String' }] : []),
    ...whole('Query', 'q', query, 'Fields'),
    ...keyed('Headers', 'x-h', headers),
    ...(verb === 'Get' || verb === 'Head' ? [] : whole('Body', 'b', body, 'Json')),
  ];
}

/**
 * What the implementation must get for the arguments whose type leaves no doubt, by position.
 * Placements that all go wrong alike would agree with each other.
 */
export function promisedFor(spec, args) {
  return parametersOf(spec).flatMap(({ type, key, usual }, index) => {
    const value = args[index] === undefined ? usual : args[index];
    const plain =
      type === 'Dto'
        ? value?.constructor === Object && Object.keys(value).every((name) => name in FIELDS)
        : key !== 'last' && value?.constructor === TYPES[type][0] && type in SCALARS;
    return plain && !Object.is(value, -0) ? [[index, value]] : [];
  });
}

/** Mostly what the method declares; now and then nothing, or anything. */
export const argumentsFor = (spec) =>
  fc.tuple(
    ...parametersOf(spec).map(({ type, usual }) =>
      fc.oneof(
        { arbitrary: TYPES[type][1], weight: 30 },
        { arbitrary: fc.constant(undefined), weight: usual === undefined ? 2 : 15 },
        { arbitrary: anything, weight: 1 },
      ),
    ),
  );

class Refusal extends nest.HttpException {
  constructor(
    readonly detail,
    status,
  ) {
    super('Refused', status);
  }
}
class Fault extends Error {
  constructor(readonly detail) {
    super('Faulty');
  }
}

const ERRORS = {
  builtIn: (detail) => new nest.NotFoundException(detail),
  status: (detail, status) => new nest.HttpException(detail, status),
  custom: (detail, status) => new Refusal(detail, status),
  plain: (detail) => new Fault(detail),
  value: (detail) => detail,
};

/** What the implementation does: return a value, or throw. */
export const outcomeFor = ({ returnsBigInt }) =>
  fc.oneof(
    { arbitrary: fc.record({ result: returnsBigInt ? fc.bigInt() : json }), weight: 5 },
    { arbitrary: fc.record({ result: fc.bigInt() }), weight: 1 },
    { arbitrary: fc.record({ result: anything }), weight: 2 },
    {
      arbitrary: fc.record({
        error: fc.constantFrom(...Object.keys(ERRORS)),
        detail: json,
        status: fc.integer({ min: 400, max: 599 }),
      }),
      weight: 3,
    },
  );

export async function perform({ result, error, detail, status }: any) {
  if (error) throw ERRORS[error](detail, status);
  return result;
}

/** Defaults are read from the source, so the stub is written as a user would write it. */
function stubWith(parameters) {
  const names = parameters.map((_, index) => `a${index}`);
  const declared = parameters.map(({ usual }, index) =>
    usual === undefined ? names[index] : `${names[index]} = ${JSON.stringify(usual)}`,
  );
  return new Function('remote', `return function (${declared}) { return remote(${names}); }`)(
    remote,
  );
}

/** A contract with methods `m0`, `m1`, ..., and a controller that hands their arguments to `serve`. */
export function build(specs, serve) {
  class Generated {}
  class GeneratedController {}
  specs.forEach((spec, index) => {
    const name = `m${index}`;
    const { prototype } = Generated;
    const parameters = parametersOf(spec);
    prototype[name] = stubWith(parameters);
    parameters.forEach(({ role, key }, position) => nest[role](key)(prototype, name, position));
    const path = name + spec.segments.map((_, position) => `/:p${position}`).join('') + spec.ending;
    const decorators = [
      nest[spec.verb](path),
      Reflect.metadata(
        'design:paramtypes',
        parameters.map(({ type }) => TYPES[type][0]),
      ),
      Reflect.metadata('design:returntype', spec.observable ? Observable : Promise),
      spec.status && nest.HttpCode(spec.status),
      spec.contentType && nest.Header('content-type', spec.contentType),
      spec.returnsBigInt && Returns(BigInt),
      spec.declaresErrors && Throws(Refusal, Fault),
    ];
    const descriptor = Object.getOwnPropertyDescriptor(prototype, name);
    for (const decorate of decorators.filter(Boolean)) decorate(prototype, name, descriptor);
    GeneratedController.prototype[name] = (...args) =>
      spec.observable ? defer(() => serve(args)) : serve(args);
  });
  nest.Controller('generated')(Generated);
  Proxyable()(Generated);
  Implements(Generated)(GeneratedController);
  return { contract: Generated, controller: GeneratedController };
}
