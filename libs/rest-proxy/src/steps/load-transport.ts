import type { Step } from '../call/binding.js';

/** Holds a call until its transport has loaded, so that loading uses up none of its timeout. */
export const loadTransportStep: Step = ({ transport, options }) => {
  const loading = transport.load?.(options);
  if (!loading) return undefined;
  let loaded = false;
  // A failure goes to each call.
  loading.then(() => (loaded = true)).catch(() => {});
  return (request, next) => (loaded ? next(request) : loading.then(() => next(request)));
};
