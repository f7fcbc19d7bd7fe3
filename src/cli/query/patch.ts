// Changes as a diff that `git apply` takes.
import { relative } from 'node:path'
import { formatPatch, structuredPatch, type StructuredPatchHunk } from 'diff'
import { statOrNothing } from '../../system/files.js'
import { system } from '../../system/system.js'
import type { Change } from './changes.js'

/** The search for the shortest diff is quadratic in the changed lines. Past these, the file is given whole. */
const MAX_CHANGED_LINES = 2000
const OPTIONS = { context: 3 }

function hunksOf(before: string, after: string): StructuredPatchHunk[] {
  const shortest = structuredPatch('', '', before, after, '', '', {
    ...OPTIONS,
    maxEditLength: MAX_CHANGED_LINES,
  })
  if (shortest) return shortest.hunks
  const signed = (sign: string, text: string): { count: number; lines: string[] } => {
    const lines = text.split('\n')
    const last = lines.pop() ?? ''
    const tail = last ? [sign + last, '\\ No newline at end of file'] : []
    return {
      count: lines.length + Number(last !== ''),
      lines: [...lines.map((line) => sign + line), ...tail],
    }
  }
  const [old, fresh] = [signed('-', before), signed('+', after)]
  return [
    {
      oldStart: 1,
      oldLines: old.count,
      newStart: 1,
      newLines: fresh.count,
      lines: [...old.lines, ...fresh.lines],
    },
  ]
}

/** Its paths are relative to `top`. */
export function patchOf(changes: Change[], top: string): string {
  const nameOf = (side: string, path: string | undefined): string =>
    path ? `${side}/${system.paths.withSlashes(relative(top, path))}` : '/dev/null'
  const patches = changes.map(({ from, to, before, after }) =>
    formatPatch({
      oldFileName: nameOf('a', from),
      newFileName: nameOf('b', to),
      oldHeader: undefined,
      newHeader: undefined,
      hunks: to && after === undefined ? [] : hunksOf(before?.bytes.toString() ?? '', after ?? ''),
      isGit: true,
      isCreate: !from,
      isDelete: !to,
      isRename: !!from && !!to && from !== to,
      oldMode: !to && (statOrNothing(from ?? '')?.mode ?? 0) & 0o100 ? '100755' : undefined,
    }),
  )
  return patches.join('')
}
