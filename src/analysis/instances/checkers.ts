import { DEFAULTS, type Config } from '../../config/schema.js'
import type { Connect } from '../../protocol/lsp-mux.js'
import type { Window } from '../endpoints/window.js'
import type { Instance } from './instance.js'
import type { Placement } from './placement.js'
import type { Pool } from './pool.js'

/** No limit, split or sleep applies to a checker. */
function forCheckers({ pass_environment }: Config): Config {
  return {
    ...DEFAULTS,
    pass_environment,
    workspace_detection: false,
    share_worktrees: false,
    split_busy_windows: false,
  }
}

/** The guests' checkers. They are instances like any other, in a pool of their own that is made for the first. */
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

  /** A checker ends with its worktree's last guest on these instances. */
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
