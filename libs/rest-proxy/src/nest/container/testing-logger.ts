import { ConsoleLogger, type Logger } from '@nestjs/common';

/** Whether `Test.createTestingModule` has put in its own logger, which drops every warning. */
export const isSilencedByTesting = ({ localInstance }: Logger): boolean =>
  localInstance instanceof ConsoleLogger && Reflect.get(localInstance, 'context') === 'Testing';
