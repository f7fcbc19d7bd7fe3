// Which other worktree's server can answer for a window.
import { areOfOtherWorktrees, differingParts, worktreeOf, type Launch } from '../workspace/launch.js'
import type { Instance } from './instance.js'
import { lossesOf } from './offers.js'
import type { Placement } from './placement.js'
import { heirOf } from './succession.js'

/** Why the instance of another worktree cannot, as far as can be told at once. The overlay compares all files. */
export function whyNoHost(instance: Instance, launch: Launch, options: unknown): string | undefined {
  const base = instance.launch
  const [part] = differingParts(base, launch).filter((name) => name !== 'roots')
  if (part) return `it differs in ${part}`
  return launch.habits.worktrees?.whyApart(worktreeOf(base, options), worktreeOf(launch, options))
}

/** The instances of the same folder in other worktrees, of a server that can have guests. */
export function neighboursOf(launch: Launch, all: Instance[]): Instance[] {
  if (!launch.habits.worktrees) return []
  return all.filter(
    (each) => each.launch.habits === launch.habits && areOfOtherWorktrees(each.launch, launch),
  )
}

/** Why the instance cannot take the window as it is. A guest is no reason to load a worktree that nobody uses. */
function whyNotNow(
  instance: Instance,
  { window, launch }: Placement,
  isRestart: boolean,
): string | undefined {
  const stale = instance.isAbandoned ? 'it does not answer' : instance.freshness.whyStale(window, launch)
  if (stale) return `that server is outdated, as ${stale}`
  const needsNew =
    instance.windows.size === 0 && (isRestart || lossesOf(window, instance.router.server).length > 0)
  if (needsNew) return 'its editor needs a new server'
  const variable = instance.variableConflict(window)
  return variable ? `it differs in ${variable}` : instance.conflict(window) && 'its settings differ'
}

export function comparedWith(reason: string, { folder }: Instance): string {
  return `${reason} (compared with ${folder})`
}

/** A base that will do, or else why the first that might does not. */
export function findBase(
  placement: Placement,
  all: Instance[],
  isRestart: boolean,
): { base?: Launch; whyNot?: string } {
  const { launch, window, refusals } = placement
  const has = (instance: Instance): number => Number(instance.worktrees.roots.includes(launch.folder))
  const candidates = neighboursOf(launch, all)
    .filter((each) => !heirOf(each) && !each.splitReason && !refusals.has(each.folder))
    .sort((a, b) => has(b) - has(a))
  let [whyNot] = refusals.values()
  for (const instance of candidates) {
    const reason = whyNoHost(instance, launch, window.options) ?? whyNotNow(instance, placement, isRestart)
    if (reason === undefined) return { base: instance.launch }
    whyNot ??= comparedWith(reason, instance)
  }
  return { whyNot }
}
