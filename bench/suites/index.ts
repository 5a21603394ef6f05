import type { Case } from '../case.js';
import type { Target } from '../target.js';
import * as context from './context.js';
import * as features from './features.js';
import * as forwarding from './forwarding.js';
import * as local from './local.js';
import * as providers from './providers.js';
import * as remote from './remote.js';
import * as scale from './scale.js';

const SUITES = [providers, remote, local, features, forwarding, context, scale];

export const CASES: Case[] = SUITES.flatMap((suite) => suite.CASES);
export const TARGETS: Target[] = SUITES.flatMap((suite) => suite.TARGETS);
