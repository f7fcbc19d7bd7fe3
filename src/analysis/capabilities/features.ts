import { digPath, isObject } from '../../protocol/json.js'

/** The client capability for each method whose capability is not named after it. */
const CAPABILITY_OF: [RegExp, string][] = [
  [/^textDocument\/(did|will)/, 'textDocument/synchronization'],
  [/^notebookDocument\//, 'notebookDocument/synchronization'],
  [/^workspace\/(did|will)(Create|Rename|Delete)Files/, 'workspace/fileOperations'],
  [/^textDocument\/prepareCallHierarchy/, 'textDocument/callHierarchy'],
  [/^textDocument\/prepareTypeHierarchy/, 'textDocument/typeHierarchy'],
  [/^textDocument\/documentColor/, 'textDocument/colorProvider'],
]

/** A set of client capabilities. They come from outside, so no shape is assumed. */
export class Features {
  constructor(readonly capabilities: unknown) {}

  /** Whether the capability at a dotted path is set; with `item`, whether it is a list that contains the item. */
  has(path: string, item?: string): boolean {
    const value = this.at(path)
    return item === undefined ? Boolean(value) : Array.isArray(value) && value.includes(item)
  }

  at(path: string): unknown {
    return digPath(this.capabilities, path)
  }

  /** Agents and other plain clients do not declare completion. */
  get isEditor(): boolean {
    return this.has('textDocument.completion')
  }

  canRegister(method: string): boolean {
    if (method === 'workspace/didChangeWorkspaceFolders') return this.has('workspace.workspaceFolders')
    const [group = '', name] = (CAPABILITY_OF.find(([pattern]) => pattern.test(method))?.[1] ?? method).split(
      '/',
    )
    return ['textDocument', 'notebookDocument', 'workspace'].includes(group)
      ? this.has(`${group}.${name}.dynamicRegistration`)
      : registersAny(this.capabilities)
  }
}

function registersAny(value: unknown): boolean {
  return isObject(value) && (value.dynamicRegistration === true || Object.values(value).some(registersAny))
}
