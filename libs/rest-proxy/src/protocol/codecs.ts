import { essenceOf } from './media-type.js';

/** Gives `xml` for both `text/xml` and `application/atom+xml`. */
const syntaxOf = (essence: string): string => essence.replace(/^.*[/+]/, '');

/** The codec for this exact type, or else for its syntax: `application/xml` for `atom+xml`. */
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
