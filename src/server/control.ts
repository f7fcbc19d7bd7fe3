import { setTimeout as pause } from 'node:timers/promises'
import type { Instance } from '../analysis/instance/instance.js'
import type { Pool } from '../analysis/pool/pool.js'
import type { Affected, Control } from '../protocol/lsp-mux.js'
import { collectStatus } from './status.js'

/** A load may take longer than a command should wait. The windows still move to the new server when it ends. */
const RESTART_LIMIT_MS = 100_000

/** Carries out a control request and returns its result. */
export async function runControl(
  request: Control,
  pool: Pool,
  stopDaemon: () => Promise<void>,
): Promise<unknown> {
  if (request.method === 'status') return collectStatus(pool)
  const { cwd } = request
  const chosen = cwd === undefined ? pool.instances.flatMap(rootsOf) : pool.containing(cwd)
  if (cwd !== undefined && chosen.length === 0) {
    throw new Error(`no instance found for ${cwd}. \`ra-multiplex status\` lists them.`)
  }
  const instances = [...new Set(chosen.map(([instance]) => instance))]
  switch (request.method) {
    case 'reload':
      return reload(chosen)
    case 'restart':
      await Promise.race([pool.restart(instances), pause(RESTART_LIMIT_MS, undefined, { ref: false })])
      break
    case 'stop':
      await (cwd === undefined
        ? stopDaemon()
        : Promise.all(chosen.map(([instance, root]) => pool.reconciler.stopRoot(instance, root, 'asked to'))))
  }
  const affected = chosen.map(([{ launch, folder, roots }, root]) => ({
    server: launch.executable,
    workspaceRoot: roots.includes(root) ? folder : root,
  }))
  return { instances: affected } satisfies Affected
}

function rootsOf(instance: Instance): [Instance, string][] {
  return instance.worktrees.roots.map((root) => [instance, root])
}

/** A server that is still starting loads the workspace anyway. The Rust ra-multiplex's `reload` expects null. */
function reload(chosen: [Instance, string][]): null {
  for (const [instance, root] of chosen) instance.reload(root)
  return null
}
