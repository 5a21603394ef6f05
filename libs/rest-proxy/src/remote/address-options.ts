import { listOf, type Check, type Checks } from '../options/checks.js';

/** One URL, or one for each replica. */
export type ServiceUrl = string | readonly string[];

/** Where a remote service is. */
export interface AddressOptions {
  /** It may hold a path, such as `http://projects:8082/api`. */
  url?: ServiceUrl;
}

const checkOneUrl: Check = (value, name) => {
  if (typeof value !== 'string' || !/^https?:\/\//i.test(value) || !URL.canParse(value)) {
    return [`${name} must be a URL that starts with http:// or https://`];
  }
  return /[?#]/.test(value)
    ? [`${name} must have no query or fragment; declare a query with @Query`]
    : [];
};

export const checkUrl: Check = (value, name) => {
  if (!Array.isArray(value)) return checkOneUrl(value, name);
  return value.length > 0
    ? listOf(checkOneUrl)(value, name)
    : [`${name} must list at least one URL`];
};

export const ADDRESS_CHECKS: Checks<AddressOptions> = {
  url: checkUrl,
};
