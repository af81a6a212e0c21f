import { Webhook } from 'standardwebhooks';
import { expect } from 'vitest';
import { eventually } from '../support/environment.js';

export const secretOf = async (holdfast, workspace?) =>
  (await holdfast.admin('GET', '/webhook-secret', undefined, workspace)).body.secret;

/** Waits until the admin API shows a run's webhook in some state, and gives it. */
export const deliveryOf = (holdfast, runId, isWanted = ({ status }) => status === 'delivered') =>
  eventually(async () => {
    const { status, body } = await holdfast.admin('GET', `/runs/${runId}/webhook`);
    return status === 200 && isWanted(body) && body;
  });

export const hasAttempts = ({ attempts }) => attempts.length > 0;

/** Someone's webhook endpoint. Each answer is a status or a function of the response, and the last one repeats. */
export async function receiver(holdfast, ...answers) {
  const server = await holdfast.service((_request, res) => {
    const next = (answers.length > 1 ? answers.shift() : answers[0]) ?? 204;
    return typeof next === 'number' ? res.writeHead(next).end() : next(res);
  });
  return {
    ...server,
    webhookUrl: `${server.url}/hook?token=private-token`,
    /** Waits for the delivery, checks that every attempt was signed and had one id and body, and gives that body. */
    async delivered(runId) {
      const { id, body } = await deliveryOf(holdfast, runId);
      const verifier = new Webhook(await secretOf(holdfast));
      const attempts = server.requests.filter((request) => request.body.includes(`"runId":"${runId}"`));
      expect(new Set(attempts.map((request) => request.body)).size).toBe(1);
      for (const request of attempts) {
        expect(verifier.verify(request.body, request.headers)).toEqual(body);
        expect(request).toMatchObject({
          method: 'POST',
          url: '/hook?token=private-token',
          headers: { 'content-type': 'application/json', 'x-creao-delivery-id': id, 'webhook-id': id },
        });
      }
      return body;
    },
  };
}
