import { DEFAULTS, type Config } from '../../config/schema.js'
import type { Connect } from '../../protocol/lsp-mux.js'
import type { Window } from '../endpoints/window.js'
import type { Instance } from './instance.js'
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
 * The checkers: servers that run checks and tests in the guests' own worktrees. They are ordinary instances in a second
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

  admit(window: Window, connect: Connect): Placement {
    const config = forCheckers(this.config())
    this.pool ??= this.makePool(config)
    this.pool.configure(config)
    return this.pool.admit(window, connect)
  }

  /** Stops each checker whose worktree has no guest left on any of these instances. */
  endUnused(hosts: Instance[]): void {
    for (const checker of this.instances) {
      const isUsed = hosts.some(({ worktrees }) => worktrees.overlayOf(checker.folder))
      if (!isUsed) void checker.stop('its worktree has no more guests')
    }
  }

  async close(): Promise<void> {
    await this.pool?.close()
  }
}
