import { dig } from '../../protocol/json.js'
import type { Instance } from '../instance/instance.js'
import { RESTART_MS } from '../instance/rest.js'
import type { Placement } from './placement.js'

interface Shutdown {
  editor: string
  folders: string[]
  instance: Instance
}

/** Recognises an editor's own "restart server": the same process comes back to a folder that it has just left. */
export class EditorRestarts {
  private readonly recent = new Set<Shutdown>()

  shutDown(placement: Placement, instance: Instance): void {
    const editor = editorOf(placement)
    if (editor === undefined) return
    const shutdown = { editor, folders: placement.folders, instance }
    this.recent.add(shutdown)
    setTimeout(() => this.recent.delete(shutdown), RESTART_MS).unref()
  }

  /**
   * The instance that this window's editor has just shut down, if any. One common folder is enough, as Helix restarts
   * with only one of its folders.
   */
  take(placement: Placement): Instance | undefined {
    const [editor, own] = [editorOf(placement), placement.folders]
    const overlaps = (folders: string[]): boolean =>
      folders.length + own.length === 0 || folders.some((folder) => own.includes(folder))
    const shutdown = [...this.recent].findLast((each) => each.editor === editor && overlaps(each.folders))
    if (shutdown) this.recent.delete(shutdown)
    return shutdown?.instance
  }
}

/**
 * Identifies an editor process and its server. lsp-mode 8 sends no `processId`, so the client's parent process is used.
 */
function editorOf({ window: { params }, connect, launch }: Placement): string | undefined {
  const isLspMode = dig(params, 'clientInfo', 'name') === 'emacs'
  const process = params.processId ?? (isLspMode ? (connect.parent ?? 0) : undefined)
  return typeof process === 'number' ? `${process} ${launch.executable}` : undefined
}
