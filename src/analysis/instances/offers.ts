// What an instance's server is offered, and which windows that can serve.
import type { JsonObject } from '../../protocol/json.js'
import { mergeOffer } from '../capabilities/fit.js'
import { firstOffer, withOverrides } from '../capabilities/offer.js'
import { hasOtherLegend } from '../capabilities/providers.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Habits } from '../habits/habits.js'

/** The offer for a server that is started for this window, and is also to serve all that `before` did. */
export function offerFor({ features }: Window, habits: Habits, before?: JsonObject): JsonObject {
  return withOverrides(
    habits.offer(before ? mergeOffer(before, features, habits.limits) : firstOffer(features), features),
  )
}

/** What the window would lose on this server, by capability. */
export function lossesOf(window: Window, server: ServerLink): string[] {
  return window.role === 'query' ? [] : server.fit(window.features).losses(server.habits.limits)
}

/** Why a window that is at work cannot go on with this server: it keeps the `initialize` result that it has. */
export function whyUnfit(window: Window, server: ServerLink): string | undefined {
  if (hasOtherLegend(window.features, window.granted, server.capabilities)) return 'semantic token legend'
  const [loss] = lossesOf(window, server)
  return loss && `capability ${loss}`
}
