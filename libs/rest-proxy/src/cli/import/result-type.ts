import { successesOf } from '../document/operations.js';
import { mediaOf, readableShapes, type Medium } from './media-types.js';
import type { MethodDraft } from './method-draft.js';

interface Result {
  readonly type: string;
  readonly isEventStream?: boolean;
}

/** Decides the method's return type, and asks for the media type that goes with it. */
export function resultOf(draft: MethodDraft): Result {
  const { document, operation } = draft;
  const successes = [...successesOf(operation)].map(([status, { content }]) => ({
    status,
    media: operation.verb === 'HEAD' ? [] : mediaOf(document, content),
  }));
  const statuses = Object.keys(operation.definition.responses ?? {});
  if (
    !statuses.some((status) => status.startsWith('2')) &&
    statuses.some((status) => /^30[1-378]$/.test(status))
  ) {
    draft.approximate(
      'answers only with a redirect, which is followed within the same origin only; the result is typed as unknown',
    );
    return { type: 'Promise<unknown>' };
  }
  const chosen = successes.find(({ media }) => media.length > 0)?.media[0];
  if (!chosen) return { type: successes.length > 0 ? 'Promise<void>' : 'Promise<unknown>' };

  const others = new Set(successes.flatMap(({ media }) => media.map(({ type }) => type)));
  others.delete(chosen.type);
  if (others.size > 0)
    draft.notes.push(`asks for ${chosen.type}; the service also offers ${[...others].join(', ')}`);
  if (chosen.kind === 'events' && operation.verb === 'GET') {
    draft.approximate('the data of each event is not typed');
    return {
      type: `${draft.use('Observable', 'rxjs')}<${draft.nest('type MessageEvent')}>`,
      isEventStream: true,
    };
  }
  const isDefault = chosen.type === 'application/json' && chosen.kind === 'json';
  if (!isDefault && chosen.type !== '*/*') draft.options.headers = { accept: chosen.type };
  if (chosen.kind !== 'json') return { type: `Promise<${rawType(draft, chosen)}>` };

  const withBody = successes.filter(({ media }) => media.length > 0);
  const types = successes.map(({ status, media: [medium] }) => {
    if (!medium) return 'undefined';
    if (medium.kind === 'json')
      return draft.type(
        medium.schema,
        'response',
        withBody.length > 1 ? `Result ${status}` : 'Result',
      );
    draft.approximate(
      `status ${status} answers with ${medium.type}, not JSON, so the result is typed as unknown`,
    );
    return 'unknown';
  });
  return {
    type: `Promise<${types.includes('unknown') ? 'unknown' : [...new Set(types)].join(' | ')}>`,
  };
}

function rawType(draft: MethodDraft, { kind, type, schema }: Medium): string {
  const returns = (reviver: string, result = reviver): string => {
    draft.decorators.push(`@${draft.library('Returns')}(${reviver})`);
    return result;
  };
  if (kind === 'events') {
    draft.approximate(
      'the event stream answers a request other than GET, so it arrives as a raw stream',
    );
    return returns(draft.nest('StreamableFile'));
  }
  const types = new Set(
    readableShapes(draft.document, schema).map((shape) => shape.type.replace('integer', 'number')),
  );
  if (types.has('object') || types.has('array'))
    draft.approximate(`the ${type} result is not parsed`);
  if (kind === 'bytes' || kind === 'multipart') return returns('Buffer');
  if (type === 'text/plain' && types.size === 1 && types.has('number'))
    return returns('Number', 'number');
  if (type === 'text/plain' && types.size === 1 && types.has('boolean'))
    return returns('Boolean', 'boolean');
  return returns('String', 'string');
}
