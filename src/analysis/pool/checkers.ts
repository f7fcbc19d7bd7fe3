import { DEFAULTS, type Config } from '../../config/schema.js'
import type { Connect } from '../../protocol/lsp-mux.js'
import type { Window } from '../endpoints/window.js'
import type { Instance } from '../instance/instance.js'
import type { Placement } from './placement.js'
import type { Pool } from './pool.js'

/** The config of the checkers' pool: no limit, split or sleep applies to a checker. */
function forCheckers({ pass_environment }: Config): Config {
  return {
    ...DEFAULTS,
    pass_environment,
    workspace_detection: false,
    share_worktrees: false,
    split_busy_windows: false,
  }
}

/**
 * The checkers: servers that run guests' checks, and tests that the window's own server may not. They are ordinary instances in a second
 * pool, which is made when the first is needed.
 */
export class Checkers {
  private pool: Pool | undefined

  constructor(
    private readonly config: () => Config,
    private readonly makePool: (config: Config) => Pool,
  ) {}

  get instances(): Instance[] {
    return this.pool?.instances ?? []
  }

  readonly admit = (window: Window, connect: Connect, needsOwnVariables: boolean): Placement => {
    const config = forCheckers(this.config())
    this.pool ??= this.makePool(config)
    this.pool.configure(config)
    return this.pool.admit(window, connect, needsOwnVariables)
  }

  /** Stops each checker that has no window, unless its worktree still has a guest on one of these instances. */
  endUnused(hosts: Instance[]): void {
    for (const checker of this.instances) {
      const isUsed =
        checker.windows.size > 0 || hosts.some(({ worktrees }) => worktrees.overlayOf(checker.folder))
      if (!isUsed) void checker.stop('no window needs it')
    }
  }

  async close(): Promise<void> {
    await this.pool?.close()
  }
}
