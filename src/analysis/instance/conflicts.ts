// What can keep a window off an instance although their sharing keys agree.
import { Features } from '../capabilities/features.js'
import type { Window } from '../endpoints/window.js'
import { differences } from '../settings/values.js'
import type { Instance } from './instance.js'

/** Names a capability that changes the server's answers for good, and in which the window differs from the offer. */
export function capabilityConflict({ router: { server } }: Instance, window: Window): string | undefined {
  const [own, offer] = [window.features, new Features(server.offer)]
  const capability = server.habits.decisive.find(
    ({ path, feature }) => own.has(feature) && own.has(path) !== offer.has(path),
  )
  return capability && `capability ${capability.path}`
}

/** Names a setting in which the window differs from the others, and that cannot be switched with its view. */
export function settingConflict({ router, launch, windows }: Instance, window: Window): string | undefined {
  const { server, settings } = router
  const habits = server.habits.settings
  // Behind a wrapper script, the server was recognised too late for its load settings to be part of the key.
  const isUnkeyed = habits && !launch.habits.settings && windows.size > Number(windows.has(window))
  const [loaded] = isUnkeyed ? differences(habits.load(window.options), habits.load(settings.options)) : []
  const name = loaded ?? settings.conflict(window)
  return name ? `setting ${name}` : undefined
}
