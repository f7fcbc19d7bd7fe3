// Why an instance runs beside others of its project, as `fit.ts` sees it now.
import type { InstanceStatus } from '../../protocol/lsp-mux.js'
import type { Instance } from '../instance/instance.js'
import { differingParts, isOfWorktree } from '../workspace/launch.js'
import { POOL_MS } from './durations.js'
import type { Misfit } from './facts.js'
import {
  areRelated,
  isNeighbour,
  partsApart,
  reasonBetween,
  SPLIT_REASONS,
  whyNoMerge,
  type Situation,
} from './fit.js'
import type { Placement } from './placement.js'

export type Reasons = Pick<
  InstanceStatus,
  'differsBy' | 'splitBecause' | 'unsplitBecause' | 'unsharedBecause' | 'couldShareWith'
>

/** Brings the comparisons of worktrees up to date. The plan keeps only those that it needs so. */
export async function compareAll({ facts }: Situation): Promise<void> {
  const all = [...facts.instances]
  const pairs = all.flatMap((from) =>
    facts
      .membersOf(from)
      .flatMap((member) => all.filter((to) => areRelated(from, to)).map((to) => ({ member, to }))),
  )
  const looks = pairs.filter(({ member, to }) => isNeighbour(member.launch, to))
  await Promise.all(
    looks.map(({ member, to }) => to.comparisons.update(member.launch, member.instance?.changes, true)),
  )
}

/** The names of what keeps the window from `to`, or of what it waits for. */
function namesOf(
  situation: Situation,
  member: Placement,
  to: Instance,
  misfit: Misfit | undefined,
): string[] {
  if (member.facts.heading?.to === to)
    return [to.isWarm ? 'a move that is due' : 'a successor that is still loading']
  // Another worktree's root is bound to differ, and another server is bound to look for other programs and files.
  const parts = partsApart(situation, member, to).filter(
    (name) => name !== 'roots' || !isNeighbour(member.launch, to),
  )
  if (parts.length > 0)
    return parts.filter((name) => !parts.includes('executable') || !/^(program|file) /.test(name))
  if (misfit?.kind === 'worktree') return ['project configuration']
  return misfit && ['key', 'load', 'process'].includes(misfit.kind) && misfit.why !== 'roots'
    ? [misfit.why]
    : []
}

function whySplit(situation: Situation, instance: Instance, others: Instance[]): string | null {
  const { facts } = situation
  const aparts = (each: Instance): Placement['facts']['apart'][] =>
    [...facts.membersOf(each), ...facts.headingTo(each)].map((member) => member.facts.apart)
  const own =
    others.length > 0 ? aparts(instance).find((apart) => apart && apart.from !== instance) : undefined
  if (own) return SPLIT_REASONS[own.reason]
  const isKeptBy = (to: Instance): boolean =>
    !aparts(to).some(Boolean) &&
    reasonBetween(situation, instance, to) === 'pushes' &&
    facts.on(instance).some((member) => whyNoMerge(situation, member, to, facts.on(to))?.kind === 'apart')
  return !aparts(instance).some(Boolean) && others.some(isKeptBy) ? SPLIT_REASONS.pushes : null
}

export function reasonsOf(situation: Situation, instance: Instance): Reasons {
  const { facts, config, now } = situation
  const sharesRoot = (other: Instance): boolean => other.roots.some((root) => instance.roots.includes(root))
  const others = [...facts.instances].filter(
    (other) => areRelated(instance, other) || (other !== instance && sharesRoot(other)),
  )
  const pairs = others.flatMap((to) =>
    facts
      .membersOf(instance)
      .map((member) => ({ member, to, misfit: whyNoMerge(situation, member, to, facts.on(to)) })),
  )
  const { serial, unsplit } = facts.of(instance)
  // The worktree that had a server first is the base, and needs no reason.
  const visits = pairs.filter(
    ({ member, to }) =>
      member.launch.folder === instance.folder &&
      isNeighbour(member.launch, to) &&
      facts.of(to).serial < serial,
  )
  const unshared = visits.flatMap(({ to, misfit }) => {
    if (!config.share_worktrees || !misfit || misfit.kind === 'apart') return []
    return `${misfit.kind === 'key' ? `it differs in ${misfit.why}` : misfit.why} (compared with ${to.folder})`
  })
  const told = pairs.filter(
    (pair) =>
      !isNeighbour(instance.launch, pair.to) ||
      pair.member.facts.heading ||
      (unshared.length > 0 && visits.includes(pair)),
  )
  const isAlike = (other: Instance): boolean =>
    isNeighbour(instance.launch, other) &&
    differingParts(instance.launch, other.launch).every((part) => isOfWorktree(other.launch, part)) &&
    !other.comparisons.of(instance.folder)?.why
  return {
    differsBy: [...new Set(told.flatMap(({ member, to, misfit }) => namesOf(situation, member, to, misfit)))],
    splitBecause: whySplit(situation, instance, others),
    unsplitBecause:
      unsplit && instance.windows.size > 1 && now < unsplit.retryAt + POOL_MS.shown ? unsplit.why : null,
    unsharedBecause: unshared[0] ?? null,
    couldShareWith: config.share_worktrees ? [] : others.filter(isAlike).map(({ folder }) => folder),
  }
}
