import { Ban, Play } from 'lucide-react';
import type { ReactNode } from 'react';
import { FormButton } from '../ui/dialog.js';

const ACTIONS = {
  release: {
    verb: 'Release',
    icon: Play,
    effect:
      'A run goes on from the moment of the backup, and makes again any call that it had made since. A schedule fires from its next time on. A webhook is sent.',
  },
  end: {
    verb: 'End',
    icon: Ban,
    effect: 'A run is cancelled, with no webhook. A schedule is paused. A webhook is given up.',
  },
};

/** For the hold with this id, or else for all. `what` names that in the question. */
export function SettleButtons({ id, what }: { id?: string; what: string }): ReactNode {
  return Object.entries(ACTIONS).map(([action, { verb, icon, effect }]) => (
    <FormButton
      key={action}
      button={{ icon, children: id ? verb : `${verb} all` }}
      title={`${verb} ${what}?`}
      verb={id ? `${verb} it` : `${verb} them`}
      isDangerous
      act={(send) => send('POST', `~/holds/${action}`, id ? { ids: [id] } : { all: true })}
    >
      <p>{effect}</p>
    </FormButton>
  ));
}
