import { settingsShape } from '../../src/config/settings-schema.js';
import { PRESETS, settingPrefix } from '../../src/models/presets.js';

/** The name of every setting, those of the providers' presets included. */
export const SETTING_NAMES = [
  ...Object.keys(settingsShape.shape),
  ...[...PRESETS.keys()]
    .map(settingPrefix)
    .flatMap((prefix) => [`${prefix}_API`, `${prefix}_API_KEY`, `${prefix}_BASE_URL`]),
];
