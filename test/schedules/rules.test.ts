import { expect, test } from 'vitest';
import { calendarsOf } from '../../src/domain/agent/cron.js';
import { scheduleRule } from '../../src/domain/agent/schedule.js';
import { parseOrRefuse } from '../../src/domain/json/parse.js';

test.each([
  ['*/20 9-11 * * *', { second: [0], minute: [0, 20, 40], hour: [9, 10, 11] }],
  ['5/25 1,13 */10 * *', { minute: [5, 30, 55], hour: [1, 13], dayOfMonth: [1, 11, 21, 31] }],
  [' 0\t09  * JAN-jul/3 Mon-Fri ', { hour: [9], month: [1, 4, 7], dayOfWeek: [1, 2, 3, 4, 5] }],
  ['0 0 * * 7', { dayOfWeek: [0] }],
  ['0 0 * * sat-sun', { dayOfWeek: [0, 6] }],
  ['0 0 * * 5-0', { dayOfWeek: [0, 5, 6] }],
  ['0 0 * * 5/2', { dayOfWeek: [0, 5] }],
  ['0 0 * * sun-sun', { dayOfWeek: [0] }],
  ['1,1,0-2 0 * * 0,7', { minute: [0, 1, 2], dayOfWeek: [0] }],
  ['0 0 29 2 *', { dayOfMonth: [29], month: [2] }],
  ['30 0 12 * * *', { second: [30], minute: [0], hour: [12] }],
  ['@weekly', { minute: [0], hour: [0], dayOfWeek: [0] }],
])('%s is read as cron reads it', (expression, calendar) => {
  expect(calendarsOf(expression)).toMatchObject([calendar]);
});

test.each([
  [{ cron: '61 * * * *' }, 'cron: "61 * * * *" is not a cron expression: the minute "61" must be from 0 to 59'],
  [{ cron: '0 9 * *' }, 'it needs five fields'],
  [{ cron: '' }, 'it needs five fields'],
  [{ cron: '0 9 * smarch *' }, 'the month "smarch" is not *, a value or a range'],
  [{ cron: '0 9 * mai *' }, 'the month "mai" must be from 1 to 12, or jan to dec'],
  [{ cron: '0 9 L * *' }, 'the day of the month "l" is not *, a value or a range'],
  [{ cron: '0 9 * * 5#2' }, 'the day of the week "5#2" is not'],
  [{ cron: '0 9 ? * *' }, 'the day of the month "?" is not'],
  [{ cron: '0 22-2 * * *' }, 'the hour "22-2" must be from 0 to 23, and must not run backwards'],
  [{ cron: '*/90 * * * *' }, 'the step of the minute must be from 1 to 59'],
  [{ cron: '*/0 * * * *' }, 'the step of the minute'],
  [{ cron: '0 0 30 feb *' }, 'none of its months has such a day'],
  [{ cron: '1,'.repeat(100_000) }, /^cron: Too big[^;]*$/],
  [{ cron: '@daily', timeZone: 'Mars/Olympus' }, 'timeZone: "Mars/Olympus" is not a time zone'],
  [{ cron: '@daily', timeZone: 'IST' }, 'timeZone: "IST" is not a time zone'],
  [{ cron: '@daily', timeZone: '+02:00' }, 'timeZone: "+02:00" is not a time zone'],
  [{ cron: '@daily', timezone: 'UTC' }, 'timezone: unknown key'],
])('bad rule %# is refused by name', (rule, message) => {
  expect(() => parseOrRefuse(scheduleRule, rule)).toThrow(message);
});
