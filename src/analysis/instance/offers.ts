// The offer (the client capabilities in the server's `initialize`), and which windows a given offer can serve.
import type { JsonObject } from '../../protocol/json.js'
import { mergeOffer } from '../capabilities/fit.js'
import { firstOffer, withOverrides } from '../capabilities/offer.js'
import { hasOtherLegend } from '../capabilities/providers.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Habits } from '../habits/habits.js'

/** The offer for a server that is started for this window, and must also serve every window that `before` served. */
export function offerFor({ features }: Window, habits: Habits, before?: JsonObject): JsonObject {
  return withOverrides(
    habits.offer(before ? mergeOffer(before, features, habits.limits) : firstOffer(features), features),
  )
}

/** The client capabilities whose features the window would lose on this server. */
export function lossesOf(window: Window, server: ServerLink): string[] {
  return window.role === 'query' ? [] : server.fit(window.features).losses(server.habits.limits)
}

/** Why an initialized window cannot move to this server, given that LSP cannot send it a new `initialize` result. */
export function whyUnfit(window: Window, server: ServerLink): string | undefined {
  if (hasOtherLegend(window.features, window.granted, server.capabilities)) return 'semantic token legend'
  const [loss] = lossesOf(window, server)
  return loss && `capability ${loss}`
}
