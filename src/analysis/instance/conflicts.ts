// What can keep a window off an instance although their sharing keys agree.
import type { Window } from '../endpoints/window.js'
import { differences } from '../settings/values.js'
import type { Launch } from '../workspace/launch.js'
import type { Instance } from './instance.js'
import { decisiveDifference, lossesOf } from './offers.js'

/** Names a setting in which the window differs from the others, and that cannot be switched with its view. */
function settingConflict(
  { router, launch, hasHadPerson }: Instance,
  window: Window,
  others: Window[],
): string | undefined {
  const { server, settings } = router
  const habits = server.habits.settings
  // Behind a wrapper script, the server was recognised too late for its load settings to be part of the key.
  const isUnkeyed =
    habits && !launch.habits.settings && others.length > 0 && !(window.hasNoSettings && hasHadPerson)
  const [loaded] = isUnkeyed ? differences(habits.load(window.options), habits.load(settings.options)) : []
  return loaded ?? settings.conflict(window, others)
}

/** What no server that is started like this one could do for the window, beside these others. */
export function conflictOf(
  instance: Instance,
  window: Window,
  own: Launch,
  others: Window[],
): string | undefined {
  const { offer, habits } = instance.router.server
  const capability = decisiveDifference(window.features, offer, habits)
  if (capability) return `capability ${capability}`
  const setting = settingConflict(instance, window, others)
  if (setting) return `setting ${setting}`
  const variable = instance.freshness.variableApart(own)
  return variable && `variable ${variable}`
}

/** What the window needs that this process lacks, and a new one could have for all windows. */
export class Shortfalls {
  /** The offer never changes, and comparing capabilities is slow. The habits change once, behind a wrapper script. */
  private readonly losses = new WeakMap<Window, { habits: unknown; first: string | undefined }>()

  of({ router: { server, settings } }: Instance, window: Window): string | undefined {
    const { offer, habits } = server
    let known = this.losses.get(window)
    if (known?.habits !== habits)
      this.losses.set(window, (known = { habits, first: lossesOf(window.features, offer, habits)[0] }))
    const setting = settings.switched?.lacks(window)
    return setting ? `setting ${setting}` : known.first && `capability ${known.first}`
  }
}
