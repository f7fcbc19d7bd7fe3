import type {
  DidChangeNotebookDocumentParams,
  DidChangeTextDocumentParams,
  DidOpenNotebookDocumentParams,
  TextDocumentItem,
} from 'vscode-languageserver-protocol'
import { OpenNotebook } from '../../protocol/open-notebook.js'
import { uriKey } from '../../protocol/uri.js'
import type { RunningCalls } from '../calls/running-calls.js'
import type { Turns } from '../calls/turns.js'
import type { Diagnostics } from '../diagnostics/diagnostics.js'
import type { Disk } from '../endpoints/ports.js'
import type { Window } from '../endpoints/window.js'
import type { Refreshes } from '../server-state/refreshes.js'
import type { Registrations } from '../server-state/registrations.js'
import type { Views } from '../views/views.js'

interface Dependencies {
  views: Views
  disk: Disk
  running: RunningCalls
  turns: Turns
  diagnostics: Diagnostics
  refreshes: Refreshes
  registrations: Registrations
}

/** Applies a window's changes to its view, and sets off what follows from them. */
export class Documents {
  constructor(private readonly uses: Dependencies) {}

  open(window: Window, key: string, item: TextDocumentItem): void {
    this.checkDisk(window, key)
    if (window.buffers.has(key)) this.uses.views.close(window, key)
    this.uses.views.open(window, key, item)
    this.viewChanged(window)
    this.edited(window, key, true)
  }

  edit(window: Window, key: string, params: DidChangeTextDocumentParams): void {
    this.uses.views.edit(window, key, params, !this.uses.running.needViewOfOtherThan(window))
    this.viewChanged(window)
    this.edited(window, key, false)
  }

  close(window: Window, key: string): void {
    this.checkDisk(window, key)
    this.uses.views.close(window, key)
    // A close takes no turn: another window may have the same text, and `Turns.tidy` withdraws it if none has.
    this.uses.refreshes.edited(window)
    this.uses.diagnostics.closed(window, key)
    this.uses.registrations.windowClosed(key)
  }

  /** Without params, it closes the notebook. */
  setNotebook(window: Window, key: string, params?: DidOpenNotebookDocumentParams): void {
    const before = this.cellsOf(window, key)
    this.uses.views.setNotebook(window, key, params && new OpenNotebook(params))
    this.cellsChanged(window, key, before, [])
  }

  editNotebook(window: Window, key: string, params: DidChangeNotebookDocumentParams): void {
    const before = this.cellsOf(window, key)
    this.uses.views.editNotebook(window, key, params, !this.uses.running.needViewOfOtherThan(window))
    const edited = params.change.cells?.textContent?.map(({ document }) => uriKey(document.uri)) ?? []
    this.cellsChanged(window, key, before, edited)
  }

  private checkDisk(window: Window, key: string): void {
    window.diskOr(this.uses.disk).check(key)
  }

  private edited(window: Window, key: string, isOpening: boolean): void {
    this.uses.diagnostics.edited(window, key, isOpening)
    this.uses.turns.renewPolls(window)
  }

  private cellsOf(window: Window, key: string): string[] {
    return [...(window.notebooks.get(key)?.buffers.keys() ?? [])]
  }

  private cellsChanged(window: Window, key: string, before: string[], edited: string[]): void {
    const after = this.cellsOf(window, key)
    this.viewChanged(window)
    for (const cell of before) if (!after.includes(cell)) this.uses.diagnostics.closed(window, cell)
    for (const cell of after) {
      if (!before.includes(cell) || edited.includes(cell)) this.edited(window, cell, !before.includes(cell))
    }
  }

  private viewChanged(window: Window): void {
    this.uses.refreshes.edited(window)
    this.uses.turns.takeIfFree(window)
  }
}
