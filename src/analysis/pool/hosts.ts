// Finds a base for a window: an instance in another git worktree whose server can answer for this one.
import { areOfOtherWorktrees, differingParts, worktreeOf, type Launch } from '../workspace/launch.js'
import type { Instance } from '../instance/instance.js'
import { lossesOf } from '../instance/offers.js'
import type { Placement } from './placement.js'
import { heirOf } from './succession.js'

/**
 * Why an instance in another worktree cannot be this launch's base, by a quick look. The overlay later compares all
 * files.
 */
export function whyNoHost(instance: Instance, launch: Launch, options: unknown): string | undefined {
  const base = instance.launch
  const [part] = differingParts(base, launch).filter((name) => name !== 'roots')
  if (part) return `it differs in ${part}`
  return launch.habits.worktrees?.whyApart(worktreeOf(base, options), worktreeOf(launch, options))
}

/** The instances for the same folder in other worktrees; none unless the server can have guests. */
export function neighboursOf(launch: Launch, all: Instance[]): Instance[] {
  if (!launch.habits.worktrees) return []
  return all.filter(
    (each) => each.launch.habits === launch.habits && areOfOtherWorktrees(each.launch, launch),
  )
}

/**
 * Why the instance cannot take the window as a guest without a new server. None is started for a guest, as that would
 * load a worktree which perhaps nobody uses.
 */
function whyNotNow(
  instance: Instance,
  { window, launch }: Placement,
  isRestart: boolean,
): string | undefined {
  const stale = instance.whyStale(window, launch)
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

/** The launch of an instance that can be the window's base, or else why the first candidate cannot. */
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
