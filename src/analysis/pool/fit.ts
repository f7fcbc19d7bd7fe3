// Why a window cannot be on an instance. The plan goes by this, and `status` and `doctor` print it.
import { DEFAULTS, type Config } from '../../config/schema.js'
import type { SplitReason } from '../endpoints/ports.js'
import type { Instance } from '../instance/instance.js'
import {
  areOfOtherWorktrees,
  differingParts,
  isOfWorktree,
  optionOf,
  type Launch,
} from '../workspace/launch.js'
import type { Facts, Misfit } from './facts.js'
import type { Placement } from './placement.js'

export const SPLIT_REASONS: Record<SplitReason, string> = {
  pushes: 'the server pushes diagnostics, and windows with different text needed it at once',
  notifications: "another window's text kept the server from reporting the tests of this one's",
  time: 'a person kept losing time to switches between different views',
  blocked: "a window was kept waiting by another's command",
  crashes: 'the server crashed twice while windows had different text',
}

export interface Situation {
  facts: Facts
  config: Config
  now: number
}

/** Whether the launch is for this folder in another worktree, and the server is one that can have guests. */
export function isNeighbour(launch: Launch, { launch: base }: Instance): boolean {
  return !!launch.habits.worktrees && launch.habits === base.habits && areOfOtherWorktrees(launch, base)
}

/** Whether a window of one could be on the other, but for what differs between them. */
export function areRelated(a: Instance, b: Instance): boolean {
  return a !== b && (a.launch.keyParts.roots === b.launch.keyParts.roots || isNeighbour(a.launch, b))
}

/** The parts of the sharing key that keep the window off the instance. */
export function partsApart({ config }: Situation, placement: Placement, instance: Instance): string[] {
  const { launch, window } = placement
  const mayVisit = config.share_worktrees && isNeighbour(launch, instance)
  const takesSettings =
    window.hasNoSettings &&
    (instance.suitability.hasPersonsSettings || !Object.keys(instance.launch.keyParts).some(optionOf))
  return differingParts(instance.launch, launch).filter((part) => {
    const option = optionOf(part)
    if (option === undefined) return !mayVisit || !isOfWorktree(launch, part)
    return (
      !takesSettings &&
      (config.split_on_options.includes(option) || instance.suitability.schema.has(option) !== false)
    )
  })
}

function byKey(situation: Situation, placement: Placement, instance: Instance): Misfit | undefined {
  const parts = partsApart(situation, placement, instance)
  const isInDoubt = (part: string): boolean => {
    const option = optionOf(part)
    if (option === undefined || situation.config.split_on_options.includes(option)) return false
    return instance.suitability.schema.has(option) === undefined
  }
  return parts.length === 0
    ? undefined
    : { kind: parts.every(isInDoubt) ? 'unknown' : 'key', why: parts.join(', ') }
}

export function isTooOld(
  { facts, now }: Situation,
  { facts: { restart } }: Placement,
  instance: Instance,
): boolean {
  return restart !== undefined && now < restart.until && facts.of(instance).serial <= restart.after
}

/**
 * Why the instance cannot take a window that needs a place. `company` are the windows that are to be there. A worktree
 * counts as alike until it is known to differ, as a guest's requests wait for the comparison.
 */
export function whyUnfit(
  situation: Situation,
  placement: Placement,
  instance: Instance,
  company: Placement[],
): Misfit | undefined {
  const { window, launch, facts } = placement
  const key = byKey(situation, placement, instance)
  if (key) return key
  // Those that are to leave count too, as their move may be given up.
  const others = [...new Set([...instance.windows, ...company.map((each) => each.window)])]
  const conflict = instance.suitability.conflict(
    window,
    launch,
    others.filter((each) => each !== window),
  )
  if (conflict) return { kind: 'key', why: conflict }
  const refusal = facts.refusals.get(instance)
  if (refusal) return refusal
  const shortfall = isTooOld(situation, placement, instance)
    ? 'a restart'
    : instance.suitability.shortfall(window)
  return shortfall ? { kind: 'process', why: shortfall } : undefined
}

/** Why a window that has a working server is better off there than on `to`. */
export function whyWorse({ window, instance: from }: Placement, to: Instance): Misfit | undefined {
  if (to.hasFailed && from?.isUp && !from.hasFailed) return { kind: 'load', why: 'a failed load' }
  return to.suitability.hasOtherLegend(window) ? { kind: 'load', why: 'semantic token legend' } : undefined
}

/** A server that is up to date is not given up for one that may turn out to need another environment. */
function whyUntried(
  { facts }: Situation,
  { instance: from, launch, window }: Placement,
  to: Instance,
): Misfit | undefined {
  const name = from && !facts.of(from).outdated && window.role !== 'query' && to.variables.inDoubt(launch)
  return name ? { kind: 'key', why: `variable ${name}` } : undefined
}

/** Why a window should not give up its server to be a guest on `to`. That takes a comparison of all files. */
export function whyNoGuest({ launch, instance: from }: Placement, to: Instance): Misfit | undefined {
  if (!isNeighbour(launch, to)) return undefined
  // What only a running server has found out would be found again from the other side, at the cost of a load.
  const reverse = from?.comparisons.of(to.folder)
  const finding =
    reverse?.holds && from?.folder === launch.folder ? reverse : to.comparisons.of(launch.folder)
  if (!finding) return { kind: 'unknown', why: 'the worktrees have yet to be compared' }
  return finding.why === undefined ? undefined : { kind: 'worktree', why: finding.why }
}

/** The reason for which one of the two is kept from the other. Agents that cost a person time may share. */
export function reasonApart(a: Placement, b: Placement): SplitReason | undefined {
  const [own, other] = [a.facts.apart, b.facts.apart]
  const reasons = own === other ? [] : [own?.reason, other?.reason]
  return reasons.find((reason) => reason && !(reason === 'time' && a.window.isAgent && b.window.isAgent))
}

/** Whether one of the instance's windows was split off after crashes, and its text has crashed this server too. */
export function hasCulprit(instance: Instance, members: Placement[]): boolean {
  return (
    instance.hasCrashed &&
    members.some(({ facts: { apart } }) => apart?.reason === 'crashes' && apart.from !== instance)
  )
}

/** The reason for which the windows of two instances would cost each other time or right answers, while both are used. */
export function reasonBetween({ facts }: Situation, from: Instance, to: Instance): SplitReason | undefined {
  const [movers, company] = [facts.membersOf(from), facts.membersOf(to)]
  for (const mover of movers)
    for (const other of company) {
      const reason = reasonApart(mover, other)
      if (reason) return reason
    }
  const { outdated, equalSince } = facts.of(from)
  const areInUse = [movers, company].every(([first]) => first?.isPresent)
  return from.isPushing && areInUse && !outdated && !equalSince.has(to) ? 'pushes' : undefined
}

/** Why the windows of `from` are kept from those of `to`. That ends when views have long been equal, or they are silent. */
export function whyKeptApart(situation: Situation, from: Instance, to: Instance): Misfit | undefined {
  const { facts, config, now } = situation
  const reason = reasonBetween(situation, from, to)
  if (!reason) return undefined
  const timeout = config.instance_timeout === false ? DEFAULTS.instance_timeout : config.instance_timeout
  const seconds = Math.max(Number(timeout), config.gc_interval)
  const isEqual = now - (facts.of(from).equalSince.get(to) ?? Infinity) >= seconds * 1000
  // An unsaved text that crashes one server would crash the other too.
  const isSilent =
    from.secondsSinceWork >= seconds && ![from, to].some((each) => hasCulprit(each, facts.membersOf(each)))
  return isEqual || isSilent ? undefined : { kind: 'apart', why: SPLIT_REASONS[reason] }
}

/** Why a window that could stay where it is cannot move to `to`, so that its own server may end. */
export function whyNoMerge(
  situation: Situation,
  placement: Placement,
  to: Instance,
  company: Placement[],
): Misfit | undefined {
  const { instance: from } = placement
  return (
    whyUnfit(situation, placement, to, company) ??
    whyWorse(placement, to) ??
    whyUntried(situation, placement, to) ??
    (from && whyKeptApart(situation, from, to)) ??
    whyNoGuest(placement, to)
  )
}
