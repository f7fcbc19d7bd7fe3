// How events become facts, and how facts end.
import type { SplitReason } from '../endpoints/ports.js'
import type { Instance } from '../instance/instance.js'
import { POOL_MS } from './durations.js'
import type { Apart, Change, Misfit } from './facts.js'
import { areRelated, isNeighbour, isTooOld, reasonBetween, type Situation } from './fit.js'
import type { Placement } from './placement.js'

/** Whether the split only saves time, and so may be refused. */
export function isOptional(reason: SplitReason): boolean {
  return reason === 'time' || reason === 'blocked'
}

/** Whether the windows cannot work where they are, and so do not wait for the next server to be warm. */
export function isUrgent(reason: SplitReason): boolean {
  return reason === 'pushes' || reason === 'crashes'
}

/** The router has found that sharing makes these windows, or others, slow or wrong. */
export function keepApart(
  situation: Situation,
  from: Instance,
  windows: Placement[],
  reason: SplitReason,
): void {
  const { facts, config, now } = situation
  const pending = ({ facts: { apart } }: Placement): SplitReason | undefined =>
    apart?.from === from ? apart.reason : undefined
  const present = facts.on(from)
  if (!isUrgent(reason)) {
    // A window that is already leaving may have been the only cause of the lost time.
    const isMoot = present.some((each) => each.facts.heading || (reason === 'time' && pending(each)))
    // A server that hangs is slow for everyone, and is about to be replaced.
    if (isMoot || from.state === 'unresponsive' || now < (facts.of(from).unsplit?.retryAt ?? 0)) return
  }
  const apart: Apart = { reason, from, room: 'unasked' }
  if (isOptional(reason) && !config.split_busy_windows)
    return turnDown(situation, apart, 'split_busy_windows is false', POOL_MS.retry)
  facts.of(from).unsplit = undefined
  for (const placement of windows.filter((each) => present.includes(each))) {
    const earlier = pending(placement)
    if (!earlier || (isUrgent(reason) && !isUrgent(earlier))) placement.facts.apart = apart
  }
}

export function turnDown({ facts, now }: Situation, apart: Apart, why: string, retryMs: number): void {
  const known = facts.of(apart.from)
  if (known.unsplit?.why !== why) apart.from.log.warn(`its windows cost each other time, but ${why}`)
  known.unsplit = { why, retryAt: now + retryMs }
  for (const each of facts.on(apart.from)) if (each.facts.apart === apart) each.facts.apart = undefined
}

/** These windows want a server that is newer than `old`, and than any other that runs now. */
export function askRestart({ facts }: Situation, old: Instance, windows: Placement[]): void {
  facts.of(old).outdated = 'it was asked to restart'
  for (const each of windows) each.facts.restart = { after: facts.lastSerial, until: Infinity }
}

/** The loss of a base outweighs any other change. */
export function noteChange({ now }: Situation, { facts }: Placement, change: Omit<Change, 'at'>): void {
  if (facts.change?.of !== 'base') facts.change = { ...change, at: now }
}

export function noteRefusal(
  { now }: Situation,
  { facts }: Placement,
  instance: Instance,
  misfit: Misfit,
  ms: number = POOL_MS.refusal,
): void {
  facts.refusals.set(instance, { ...misfit, until: now + ms })
}

/** The guest's server can no longer answer for it, and no other of the same base could. */
export function loseBase(situation: Situation, guest: Placement, why: string): void {
  const { instance: base, window, launch, facts } = guest
  // What only a comparison of all files shows is kept until the guest is served, or it would go round in a circle.
  const isHidden = !base?.comparisons.lookQuickly(launch)
  for (const [other, { until }] of facts.refusals)
    if (until === Infinity && window.overlay?.wasCompared) facts.refusals.delete(other)
  for (const each of situation.facts.instances)
    if (isHidden && each.folder === base?.folder)
      noteRefusal(situation, guest, each, { kind: 'worktree', why }, Infinity)
  noteChange(situation, guest, { of: 'base' })
}

/** Takes a quick look at both worktrees, if the window would be a guest. The result holds for one round of planning. */
export function refuseIfUnlike(situation: Situation, placement: Placement, to: Instance): boolean {
  const why = isNeighbour(placement.launch, to) ? to.comparisons.lookQuickly(placement.launch) : undefined
  if (why) noteRefusal(situation, placement, to, { kind: 'worktree', why }, 0)
  return why !== undefined
}

/**
 * Looks at the disk as a window is about to join an instance, and returns whether something speaks against that. With
 * `needsPlace` it gets another server then, which is newer than this one.
 */
export function refuse(
  situation: Situation,
  placement: Placement,
  to: Instance,
  needsPlace: boolean,
): boolean {
  const { window, launch } = placement
  const isGuest = isNeighbour(launch, to)
  if (refuseIfUnlike(situation, placement, to)) return true
  const stale = to.whyStale(window, launch)
  const known = situation.facts.of(to)
  if (needsPlace && known.onRestarted.length === 0) known.outdated = stale
  if (!stale) return false
  to.log[needsPlace ? 'info' : 'debug']?.(`cannot take ${String(window)}, as ${stale}`)
  // No server is started in the base for a guest, as that would load a worktree which perhaps nobody uses.
  const misfit: Misfit = isGuest
    ? { kind: 'worktree', why: `that server is outdated, as ${stale}` }
    : { kind: 'process', why: stale }
  noteRefusal(situation, placement, to, misfit)
  return true
}

/** The server that the window was waiting for will not do. What it wanted one for is given up, if it can be. */
export function giveUpMove(situation: Situation, placement: Placement, why: string): void {
  const { instance: from, facts } = placement
  situation.facts.callOff(placement)
  if (!from) return
  if (facts.change) facts.change.mayWait = false
  if (facts.apart?.from === from && !isUrgent(facts.apart.reason))
    turnDown(situation, facts.apart, `the new server would not do: ${why}`, POOL_MS.retryFailed)
  if (!isTooOld(situation, placement, from)) return
  facts.restart = undefined
  for (const tell of situation.facts.of(from).onRestarted.splice(0)) tell(why)
}

/** The windows of `from` are being merged into `to`, so nothing keeps them apart, and `from` stays for no leaver. */
export function endSeparation(situation: Situation, from: Instance, to: Instance): void {
  const { facts } = situation
  const wereApart = reasonBetween(situation, from, to) !== undefined
  for (const { facts: own } of [...facts.on(from), ...facts.on(to)])
    if (wereApart || own.apart?.from === to) own.apart = undefined
  facts.of(from).leavers.clear()
}

function hasEnded({ facts }: Situation, { instance, window }: Placement, apart: Apart): boolean {
  if (!instance) return false
  if (apart.from !== instance) return ![...facts.instances].some((each) => areRelated(instance, each))
  if (isUrgent(apart.reason)) return false
  const isAloneThere = facts.on(instance).every((each) => each.facts.apart === apart)
  return isAloneThere || (apart.reason === 'blocked' && !instance.isBlocked(window))
}

/** Drops the facts that no longer hold, and notes since when views have been equal. */
export function endFacts(situation: Situation): void {
  const { facts, now } = situation
  const ended = [...facts.windows].filter(
    (each) => each.facts.apart && hasEnded(situation, each, each.facts.apart),
  )
  for (const placement of ended) placement.facts.apart = undefined
  const leavers = [...facts.instances].flatMap((each) => facts.leaversOf(each))
  for (const { instance, window, isPresent, facts: own } of [...facts.windows, ...leavers]) {
    const isServed = !isPresent || (instance && !own.change && (window.overlay?.wasCompared ?? true))
    for (const [other, { until }] of own.refusals)
      if (until === Infinity ? isServed : until <= now) own.refusals.delete(other)
  }
  for (const from of facts.instances) {
    const { equalSince } = facts.of(from)
    for (const to of facts.instances) {
      if (from.folder !== to.folder || !areRelated(from, to)) continue
      if (!from.suitability.hasSameView(to)) equalSince.delete(to)
      else if (!equalSince.has(to)) equalSince.set(to, now)
    }
  }
}
