import type { Window } from '../analysis/endpoints/window.js'
import type { Instance } from '../analysis/instances/instance.js'
import type { Pool } from '../analysis/instances/pool.js'
import { measure } from '../analysis/instances/reaper.js'
import { SPLIT_REASONS } from '../analysis/instances/splits.js'
import { heirOf, whyStaying } from '../analysis/instances/succession.js'
import { secretHider, withoutSecrets } from '../analysis/workspace/environment.js'
import { asWorktree, differingParts } from '../analysis/workspace/launch.js'
import type { Config } from '../config/schema.js'
import { VERSION } from '../config/version.js'
import type { InstanceStatus, Status } from '../protocol/lsp-mux.js'

export async function collectStatus(pool: Pool, config: Config): Promise<Status> {
  const memory = await measure(pool.instances)
  const all = pool.instances
  const mergeable = config.share_worktrees ? new Map<Instance, string[]>() : findMergeable(all)
  const instances = all.flatMap((instance) =>
    rowsOf(instance, Math.round(memory.get(instance) ?? 0), config).map((row) => ({
      ...row,
      differsBy: differences(instance, row.workspaceRoots, all),
      unsplitBecause: pool.whyUnsplit(instance) ?? null,
      couldShareWith: mergeable.get(instance) ?? [],
    })),
  )
  const savedMb = instances.reduce((sum, instance) => sum + instance.savedMb, 0)
  return { instances, daemon: { pid: process.pid, version: VERSION }, savedMb }
}

/** One row, or one for each worktree. */
function rowsOf(
  instance: Instance,
  memoryMb: number,
  config: Config,
): Omit<InstanceStatus, 'differsBy' | 'unsplitBecause' | 'couldShareWith'>[] {
  const { launch, worktrees } = instance
  const timeout = config.instance_timeout
  return (worktrees?.roots ?? [instance.folder]).map((root, at) => {
    const { windows, lastUsed, idleSeconds = null } = instance.usage(root)
    // A server of one worktree would take less than one of several.
    const eachMb = memoryMb / (worktrees?.roots.length ?? 1)
    return {
      pid: instance.pid,
      server: launch.executable,
      args: launch.args.map(secretHider(launch.env)),
      env: withoutSecrets(launch.variables),
      workspaceRoot: root,
      registeredDynCapabilities: instance.router.registeredMethods,
      lastUsed: Math.floor(lastUsed / 1000),
      clients: windows.map(({ id, buffers, editor }) => ({
        id,
        files: [...buffers.values()].map(({ uri }) => uri),
        editor,
      })),
      workspaceRoots: worktrees ? [root] : instance.roots,
      state: instance.state,
      memoryMb: at === 0 ? memoryMb : 0,
      savedMb: Math.round(eachMb * Math.max(0, windows.length - 1)),
      idleSeconds: idleSeconds && Math.floor(idleSeconds),
      reapInSeconds:
        idleSeconds === null || timeout === false ? null : Math.max(0, Math.ceil(timeout - idleSeconds)),
      splitBecause: instance.splitReason ? SPLIT_REASONS[instance.splitReason] : null,
      sharesProcessWith: worktrees?.roots.filter((other) => other !== root) ?? [],
    }
  })
}

/** What keeps the instance apart from others of the same root, or of the same repository. */
function differences(instance: Instance, roots: string[], all: Instance[]): string[] {
  const { launch, windows } = instance
  const isNeighbour = (other: Instance): boolean =>
    other.launch.keyParts.roots === launch.keyParts.roots || other.roots.some((root) => roots.includes(root))
  const parts = all
    .filter(isNeighbour)
    .flatMap((other) =>
      Boolean(other.worktrees) === Boolean(instance.worktrees)
        ? differingParts(launch, other.launch)
        : ['sharing with worktrees'],
    )
  const heir = heirOf(instance)
  const whyHere = (window: Window, to: Instance): string =>
    (to.router.activity.isWarm && whyStaying(window, instance, to)) || 'a successor that is still loading'
  const obstacles = heir ? [...windows].map((window) => whyHere(window, heir)) : []
  const siblings = all.filter(
    (other) => other !== instance && differingParts(launch, other.launch).length === 0,
  )
  const conflicts = siblings.flatMap((other) =>
    [...windows].flatMap((window) => other.conflict(window) ?? []),
  )
  return [...new Set([...parts, ...obstacles, ...conflicts])]
}

/** For each instance, the roots of those that would be worktrees of one process with it. */
function findMergeable(all: Instance[]): Map<Instance, string[]> {
  const candidates =
    all.length < 2
      ? []
      : all.flatMap((instance) => {
          const launch = !instance.worktrees && asWorktree(instance.launch, instance.router.settings.options)
          return launch ? [{ instance, launch }] : []
        })
  return new Map(
    candidates.map(({ instance, launch }) => [
      instance,
      candidates
        .filter(
          (other) =>
            other.launch.folder !== launch.folder && differingParts(launch, other.launch).length === 0,
        )
        .map((other) => other.launch.folder),
    ]),
  )
}
