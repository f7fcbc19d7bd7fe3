import { setTimeout as pause } from 'node:timers/promises'
import type { Window } from '../analysis/endpoints/window.js'
import type { Instance } from '../analysis/instance/instance.js'
import type { Pool } from '../analysis/pool/pool.js'
import { MACHINE } from '../analysis/pool/reaper.js'
import { compareAll, reasonsOf, type Reasons } from '../analysis/pool/reasons.js'
import { secretHider, withoutSecrets } from '../analysis/workspace/environment.js'
import type { Config } from '../config/schema.js'
import { VERSION } from '../config/version.js'
import { timeoutFor } from '../config/workspaces.js'
import type { InstanceStatus, Status } from '../protocol/lsp-mux.js'

/** A comparison of very large worktrees, or a question to Cargo, goes on after this, and the next `status` has its result. */
const COMPARISON_LIMIT_MS = 3000

const sumOf = (numbers: number[]): number => numbers.reduce((sum, each) => sum + each, 0)

export async function collectStatus(pool: Pool): Promise<Status> {
  const answers = pool.instances.flatMap(({ freshness }) => freshness.loads.map(({ learning }) => learning))
  await Promise.all([
    Promise.race([
      Promise.all([compareAll(pool.situation), ...answers]),
      pause(COMPARISON_LIMIT_MS, undefined, { ref: false }),
    ]),
    ...pool.instances.map((each) => each.probe()),
  ])
  const memory = await MACHINE.measure([...pool.instances, ...pool.checkers])
  const memoryOf = (instance: Instance): number => Math.round(memory.get(instance) ?? 0)
  const { checkers } = pool
  const instances = pool.instances.flatMap((instance) => {
    const reasons = reasonsOf(pool.situation, instance)
    return worktreeRows(instance, memoryOf(instance), pool.config).map((row) => ({
      ...row,
      ...reasons,
      unsharedBecause: row.workspaceRoot === instance.folder ? reasons.unsharedBecause : null,
      checkers: checkers
        .filter(({ folder }) => folder === row.workspaceRoot)
        .map((checker) => ({ pid: checker.pid, memoryMb: memoryOf(checker) })),
    }))
  })
  return {
    instances,
    daemon: { pid: process.pid, version: VERSION },
    memoryMb: sumOf([...pool.instances, ...checkers].map(memoryOf)),
    savedMb: sumOf(instances.map(({ savedMb }) => savedMb)),
  }
}

/** A query has a connection for each project that its files may belong to, and counts once. */
function clientsOf(windows: Window[]): InstanceStatus['clients'] {
  const clients = new Map<unknown, InstanceStatus['clients'][0]>()
  for (const window of windows) {
    const { id, buffers, editor, paths, role, params } = window
    const key = (role === 'query' && params.processId) || window
    const { files = [] } = clients.get(key) ?? {}
    clients.set(key, {
      id,
      editor,
      files: [...files, ...[...buffers.values()].map(({ uri }) => paths?.swapUri(uri) ?? uri)],
    })
  }
  return [...clients.values()]
}

/** One row for each worktree. */
function worktreeRows(
  instance: Instance,
  memoryMb: number,
  config: Config,
): Omit<InstanceStatus, keyof Reasons | 'checkers'>[] {
  const { launch, worktrees, folder } = instance
  // A query would have had no server of its own that stays.
  const countAt = (root: string): number =>
    worktrees.windowsOf(root).filter(({ role }) => role !== 'query').length
  const firstInUse = worktrees.roots.find((root) => countAt(root) > 0)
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
      clients: clientsOf(windows),
      workspaceRoots: root === folder ? instance.roots : [root],
      state: instance.state,
      toolProblem: instance.toolProblem ? secretHider(launch.env)(instance.toolProblem) : null,
      memoryMb: at === 0 ? memoryMb : 0,
      savedMb: memoryMb * (countAt(root) - Number(root === firstInUse)),
      idleSeconds: idleSeconds && Math.floor(idleSeconds),
      reapInSeconds:
        idleSeconds === null || timeout === false ? null : Math.max(0, Math.ceil(timeout - idleSeconds)),
      sharesProcessWith: worktrees.roots.filter((other) => other !== root),
    }
  })
}
