import { essenceOf } from './media-type.js';

/** Teaches a client a media type. Give one direction or both. */
export interface Codec {
  /** Writes the body of a request whose `contentType` is this type. */
  encode?(value: unknown): string | Uint8Array;
  /** Reads an answer of this type. `text` is in the answer's charset; `bytes` are as they came. */
  decode?(text: string, bytes: Buffer): unknown;
}

export type Codecs = Readonly<Record<string, Codec>>;

/** `xml` of `text/xml` and of `application/atom+xml`. */
const syntaxOf = (essence: string): string => essence.replace(/^.*[/+]/, '');

/** The codec for exactly this type, or else one for the general form of its syntax. */
export function codecFor<Way extends keyof Codec>(
  codecs: Codecs | undefined,
  contentType: string,
  way: Way,
): Required<Pick<Codec, Way>> | undefined {
  if (!codecs) return undefined;
  const essence = essenceOf(contentType);
  const able = Object.entries(codecs).filter(([, codec]) => codec[way]);
  const found =
    able.find(([type]) => essenceOf(type) === essence) ??
    able.find(([type]) => essenceOf(type).split('/')[1] === syntaxOf(essence));
  return found?.[1] as Required<Pick<Codec, Way>> | undefined;
}
