/* The floor: the loop with nothing recorded. */
import * as calls from './calls.js';
import { agentLoop } from './loop.js';
import { serve } from './serve.js';

serve((task) => agentLoop(task, calls));
