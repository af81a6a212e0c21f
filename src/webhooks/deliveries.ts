import type { DeliveryRow, RunRow } from '../store/collections.js';
import type { Deliveries } from '../store/deliveries.js';

export type { DeliveryRow };

/** What an operator can do with webhook deliveries. */
export interface Webhooks {
  deliveries: Pick<Deliveries, 'get' | 'list'>;
  redeliver(run: RunRow): Promise<DeliveryRow>;
}
