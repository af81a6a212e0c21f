import { z } from 'zod';
import { isJsonObject, type JsonObject } from './json.js';

/** Not a record, which would copy the caller's JSON and lose a key named `__proto__`. */
export const jsonObject = z.custom<JsonObject>(isJsonObject, 'must be an object').meta({ type: 'object' });
