import type { Message } from '../../protocol/message.js'
import { documentKey, documentUri } from '../../protocol/methods.js'
import { isWithin, uriPath } from '../../protocol/uri.js'
import type { Window } from '../endpoints/window.js'
import type { Instance } from '../instance/instance.js'
import type { Placement } from './placement.js'
import { heirOf, type Succession } from './succession.js'

function covers({ roots }: Instance, key: string): boolean {
  return roots.some((root) => isWithin(root, uriPath(key) ?? root))
}

/** Whether a server without the added folders would handle this message just as a server with them does. */
function isAboutOldFolders(message: Message, from: Instance): boolean {
  if (message.kind !== 'request' && message.kind !== 'notification') return true
  if (documentUri(message.params) !== undefined) return covers(from, documentKey(message.params))
  return message.kind === 'notification' || /^shutdown$|\/resolve$/.test(message.method)
}

/**
 * Moves a window that has added workspace folders to the instance for its new set of folders. A private server would go
 * on answering while it loads them. So the window stays on its old instance until the new one is warm, or until it
 * sends a message that needs an added folder.
 */
export class FolderMoves {
  private readonly moves = new Map<Window, { to: Instance }>()

  constructor(
    private readonly succession: Succession,
    /** Moves the window at once to the instance that it belongs on. */
    private readonly place: (placement: Placement) => void,
  ) {}

  expectedAt(instance: Instance): Window[] {
    return [...this.moves].flatMap(([window, { to }]) => (to === instance ? [window] : []))
  }

  mayWait({ window, launch, hasQueued }: Placement, from: Instance): boolean {
    const isWider = from.roots.length > 0 && from.roots.every((root) => launch.roots.includes(root))
    const hasOnlyOldFiles = window.documentKeys.every((key) => covers(from, key))
    return isWider && hasOnlyOldFiles && !hasQueued && !window.overlay
  }

  async begin(placement: Placement, from: Instance, to: Instance): Promise<void> {
    const { window } = placement
    const move = { to }
    const isUnderWay = (): boolean => this.moves.get(window) === move
    const finish = (): void => {
      if (!isUnderWay()) return
      this.callOff(placement)
      if (placement.isPresent && placement.instance?.launch.keyParts.roots !== to.launch.keyParts.roots)
        this.place(placement)
    }
    this.moves.set(window, move)
    placement.beforeMessage = (message) => isAboutOldFolders(message, from) || finish()
    to.start()
    await this.succession.handOver({
      from,
      windows: () => (isUnderWay() && from.windows.has(window) ? [window] : []),
      to: () => heirOf(to) ?? to,
    })
    finish()
    if (to.joins === 0 && this.expectedAt(to).length === 0) await to.stop('no window has moved to it')
  }

  callOff(placement: Placement): void {
    this.moves.delete(placement.window)
    placement.beforeMessage = undefined
  }
}
