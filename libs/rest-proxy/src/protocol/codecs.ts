import { essenceOf } from './media-type.js';

/** `xml` of `text/xml` and of `application/atom+xml`. */
const syntaxOf = (essence: string): string => essence.replace(/^.*[/+]/, '');

/** The codec for exactly this type, or else one for the general form of its syntax. */
export function codecFor<Codec extends object, Way extends keyof Codec>(
  codecs: Readonly<Record<string, Codec>> | undefined,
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
