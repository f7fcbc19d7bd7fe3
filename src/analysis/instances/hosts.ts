// Which other worktree's server can answer for a window.
import type { Window } from '../endpoints/window.js'
import { areOfOtherWorktrees, differingParts, worktreeOf, type Launch } from '../workspace/launch.js'
import type { Instance } from './instance.js'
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

/** A base that will do, or else why the first that might does not. `refusals` has what is known already, by root. */
export function findBase(
  launch: Launch,
  window: Window,
  all: Instance[],
  refusals: ReadonlyMap<string, string>,
): { base?: Launch; whyNot?: string } {
  const has = (instance: Instance): number => Number(instance.worktrees.roots.includes(launch.folder))
  const candidates = neighboursOf(launch, all)
    .filter((each) => !heirOf(each) && !each.splitReason)
    .sort((a, b) => has(b) - has(a))
  let whyNot: string | undefined = [...refusals.values()][0]
  for (const instance of candidates.filter(({ folder }) => !refusals.has(folder))) {
    // A guest is no reason to load another's worktree again.
    const stale = (): string | undefined =>
      instance.isAbandoned ? 'it does not answer' : instance.freshness.whyStale(instance.launch)
    const reason =
      whyNoHost(instance, launch, window.options) ?? (stale() && `that server is outdated, as ${stale()}`)
    if (reason === undefined) return { base: instance.launch }
    whyNot ??= `${reason} (compared with ${instance.folder})`
  }
  return { whyNot }
}
