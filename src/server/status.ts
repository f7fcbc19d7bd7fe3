import type { Window } from '../analysis/endpoints/window.js'
import { neighboursOf, whyNoHost } from '../analysis/pool/hosts.js'
import type { Instance } from '../analysis/instance/instance.js'
import type { Pool } from '../analysis/pool/pool.js'
import { measure } from '../analysis/pool/reaper.js'
import { SPLIT_REASONS } from '../analysis/pool/splits.js'
import { heirOf, whyStaying } from '../analysis/pool/succession.js'
import { secretHider, withoutSecrets } from '../analysis/workspace/environment.js'
import { differingParts } from '../analysis/workspace/launch.js'
import type { Config } from '../config/schema.js'
import { VERSION } from '../config/version.js'
import { timeoutFor } from '../config/workspaces.js'
import type { InstanceStatus, Status } from '../protocol/lsp-mux.js'

export async function collectStatus(pool: Pool, config: Config): Promise<Status> {
  const checkers = pool.checkers.instances
  const memory = await measure([...pool.instances, ...checkers])
  const memoryOf = (instance: Instance): number => Math.round(memory.get(instance) ?? 0)
  const all = pool.instances
  const instances = all.flatMap((instance) =>
    worktreeRows(instance, memoryOf(instance), config).map((row) => ({
      ...row,
      differsBy: reasonsApart(instance, row.workspaceRoots, all),
      unsplitBecause: pool.whyUnsplit(instance) ?? null,
      couldShareWith: config.share_worktrees ? [] : possibleHosts(instance, all),
      checkers: checkers
        .filter(({ folder }) => folder === row.workspaceRoot)
        .map((checker) => ({ pid: checker.pid, memoryMb: memoryOf(checker) })),
    })),
  )
  const savedMb = instances.reduce((sum, instance) => sum + instance.savedMb, 0)
  return { instances, daemon: { pid: process.pid, version: VERSION }, savedMb }
}

/** One row for each worktree. */
function worktreeRows(
  instance: Instance,
  memoryMb: number,
  config: Config,
): Omit<InstanceStatus, 'differsBy' | 'unsplitBecause' | 'couldShareWith' | 'checkers'>[] {
  const { launch, worktrees, folder } = instance
  const firstInUse = worktrees.roots.find((root) => worktrees.windowsOf(root).length > 0)
  return worktrees.roots.map((root, at) => {
    const { windows, lastUsed, idleSeconds = null } = instance.usage(root)
    const timeout = timeoutFor(instance.rootsOf(root), config)
    return {
      pid: instance.pid,
      server: launch.executable,
      args: launch.args.map(secretHider(launch.env)),
      env: withoutSecrets(launch.variables),
      workspaceRoot: root,
      registeredDynCapabilities: instance.router.registeredMethods,
      lastUsed: Math.floor(lastUsed / 1000),
      clients: windows.map(({ id, buffers, editor, paths }) => ({
        id,
        files: [...buffers.values()].map(({ uri }) => paths?.swapUri(uri) ?? uri),
        editor,
      })),
      workspaceRoots: root === folder ? instance.roots : [root],
      state: instance.state,
      memoryMb: at === 0 ? memoryMb : 0,
      savedMb: memoryMb * (windows.length - Number(root === firstInUse)),
      idleSeconds: idleSeconds && Math.floor(idleSeconds),
      reapInSeconds:
        idleSeconds === null || timeout === false ? null : Math.max(0, Math.ceil(timeout - idleSeconds)),
      splitBecause: instance.splitReason ? SPLIT_REASONS[instance.splitReason] : null,
      sharesProcessWith: worktrees.roots.filter((other) => other !== root),
      unsharedBecause: (root === folder && instance.unsharedBecause) || null,
    }
  })
}

/** What keeps the instance apart from others of the same root, or of the same repository. */
function reasonsApart(instance: Instance, roots: string[], all: Instance[]): string[] {
  const { launch, windows } = instance
  const isNeighbour = (other: Instance): boolean =>
    other.launch.keyParts.roots === launch.keyParts.roots || other.roots.some((root) => roots.includes(root))
  const parts = all.filter(isNeighbour).flatMap((other) => {
    const names = differingParts(launch, other.launch)
    // Another server is bound to look for other programs and files.
    return names.filter((name) => !names.includes('executable') || !/^(program|file) /.test(name))
  })
  // Another worktree's root is bound to differ.
  for (const other of instance.unsharedBecause === undefined ? [] : neighboursOf(launch, all)) {
    const own = differingParts(launch, other.launch).filter((name) => name !== 'roots')
    parts.push(...(own.length > 0 ? own : ['project configuration']))
  }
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

/** The roots of the instances that could serve this one as a guest under `share_worktrees`, by a quick comparison. */
function possibleHosts({ launch, router }: Instance, all: Instance[]): string[] {
  return neighboursOf(launch, all)
    .filter((other) => whyNoHost(other, launch, router.settings.options) === undefined)
    .map(({ folder }) => folder)
}
