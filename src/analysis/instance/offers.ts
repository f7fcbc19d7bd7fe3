// The offer (the client capabilities in the server's `initialize`), and which windows a given offer can serve.
import type { JsonObject } from '../../protocol/json.js'
import { Features } from '../capabilities/features.js'
import { mergeOffer } from '../capabilities/fit.js'
import { firstOffer, withOverrides } from '../capabilities/offer.js'
import { fitOf } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Habits } from '../habits/habits.js'

/** The offer for a server that is started for this window, and must also serve every window that `before` served. */
export function offerFor(
  { features }: Pick<Window, 'features'>,
  habits: Habits,
  before?: JsonObject,
): JsonObject {
  return withOverrides(
    habits.offer(before ? mergeOffer(before, features, habits.limits) : firstOffer(features), features),
  )
}

/** The client capabilities whose features a window would lose under this offer. */
export function lossesOf(features: Features, offer: JsonObject, habits: Habits): string[] {
  return fitOf(features, offer, habits).losses(habits.limits)
}

/** Names a capability that changes the server's answers for good, and in which a window differs from the offer. */
export function decisiveDifference(own: Features, offer: JsonObject, habits: Habits): string | undefined {
  const offered = new Features(offer)
  return habits.decisive.find(({ path, feature }) => own.has(feature) && own.has(path) !== offered.has(path))
    ?.path
}

/** The offer for this window's server, widened for those of the other editors that could then share it. */
export function offerServing(first: Window, others: Features[], habits: Habits): JsonObject {
  const served = [first.features]
  const serves = (offer: JsonObject): boolean =>
    served.every((each) => !decisiveDifference(each, offer, habits))
  const resumed = first.resumed?.offer && offerFor(first, habits, first.resumed.offer)
  let offer = resumed && serves(resumed) ? resumed : offerFor(first, habits)
  // Where no other editor would miss anything, the offer is a private server's.
  const isEnough = others.every((features) => lossesOf(features, offer, habits).length === 0)
  for (const features of isEnough ? [] : others) {
    const wider = offerFor({ features }, habits, offer)
    if (!serves(wider) || decisiveDifference(features, wider, habits)) continue
    served.push(features)
    offer = wider
  }
  return offer
}
