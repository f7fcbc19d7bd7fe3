import type {
  DidChangeNotebookDocumentParams,
  DidChangeTextDocumentParams,
  DidOpenNotebookDocumentParams,
  TextDocumentItem,
} from 'vscode-languageserver-protocol'
import { OpenNotebook } from '../../protocol/open-notebook.js'
import { uriKey } from '../../protocol/uri.js'
import type { Turns } from '../calls/turns.js'
import type { Diagnostics } from '../diagnostics/diagnostics.js'
import type { Disk } from '../endpoints/ports.js'
import type { Window } from '../endpoints/window.js'
import type { Refreshes } from '../server-state/refreshes.js'
import type { Registrations } from '../server-state/registrations.js'
import type { Views } from '../views/views.js'

/** Applies a window's changes to its view, and sets off what follows from them. */
export class Documents {
  constructor(
    private readonly views: Views,
    private readonly disk: Disk,
    private readonly turns: Turns,
    private readonly diagnostics: Diagnostics,
    private readonly refreshes: Refreshes,
    private readonly registrations: Registrations,
  ) {}

  open(window: Window, key: string, item: TextDocumentItem): void {
    this.checkDisk(window, key)
    if (window.buffers.has(key)) this.views.close(window, key)
    this.views.open(window, key, item)
    this.viewChanged(window)
    this.diagnostics.edited(window, key, true)
  }

  edit(window: Window, key: string, params: DidChangeTextDocumentParams): void {
    this.views.edit(window, key, params, !this.turns.isHeldAgainst(window))
    this.viewChanged(window)
    this.diagnostics.edited(window, key, false)
  }

  close(window: Window, key: string): void {
    this.checkDisk(window, key)
    this.views.close(window, key)
    // The server's text of it may still be another window's, and is withdrawn by itself if not.
    this.refreshes.edited(window)
    this.diagnostics.closed(window, key)
    this.registrations.windowClosed(key)
  }

  /** Without params, it closes the notebook. */
  setNotebook(window: Window, key: string, params?: DidOpenNotebookDocumentParams): void {
    const before = this.cellsOf(window, key)
    this.views.setNotebook(window, key, params && new OpenNotebook(params))
    this.cellsChanged(window, key, before, [])
  }

  editNotebook(window: Window, key: string, params: DidChangeNotebookDocumentParams): void {
    const before = this.cellsOf(window, key)
    this.views.editNotebook(window, key, params, !this.turns.isHeldAgainst(window))
    const edited = params.change.cells?.textContent?.map(({ document }) => uriKey(document.uri)) ?? []
    this.cellsChanged(window, key, before, edited)
  }

  private checkDisk({ overlay }: Window, key: string): void {
    ;(overlay?.disk ?? this.disk).check(key)
  }

  private cellsOf(window: Window, key: string): string[] {
    return [...(window.notebooks.get(key)?.buffers.keys() ?? [])]
  }

  private cellsChanged(window: Window, key: string, before: string[], edited: string[]): void {
    const after = this.cellsOf(window, key)
    this.viewChanged(window)
    for (const cell of before) if (!after.includes(cell)) this.diagnostics.closed(window, cell)
    for (const cell of after) {
      if (!before.includes(cell) || edited.includes(cell))
        this.diagnostics.edited(window, cell, !before.includes(cell))
    }
  }

  private viewChanged(window: Window): void {
    this.refreshes.edited(window)
    this.turns.takeIfFree(window)
  }
}
