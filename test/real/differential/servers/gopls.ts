import { installed, needs } from '../../../support/real.js'

const MAIN = `package main

import "example.test/app/util"

// Point is a *point*, unlike a [Shape].
type Point struct {
	X int
	Y int
}

// Shape has an area.
type Shape interface {
	Area() int
}

// Shift moves it by \`step\`.
func (p Point) Shift(step int) int {
	return p.X + step
}

func work(point Point, steps []int) int {
	total   := util.Add(1, 2)
	_ = Point{}
	// statement
	if total > 0 {
		total = point.Shift(total)
	}
	return total + standing
}

func main() {
	work(Point{X: 1}, nil)
}
`

const statement = (text) => ['// statement', text]

const OPTIONS = {
  env: { GOPROXY: 'off', GOTOOLCHAIN: 'local', CGO_ENABLED: '0' },
  semanticTokens: true,
  hints: { assignVariableTypes: true, parameterNames: true },
  // Otherwise a busy machine gets fewer completions.
  completionBudget: '0s',
}

export const GOPLS = {
  name: 'gopls',
  command: [installed('gopls')],
  needs: needs('gopls', 'go'),
  languageId: 'go',
  file: 'main.go',
  files: {
    'go.mod': 'module example.test/app\n\ngo 1.18\n',
    'main.go': MAIN,
    'util/util.go':
      'package util\n\n// Add adds `left` and right.\nfunc Add(left int, right int) int {\n\treturn left + right\n}\n\n// Same returns its argument.\nfunc Same[T any](value T) T {\n\treturn value\n}\n',
    'zookeeper/zookeeper.go': 'package zookeeper\n\n// Feed feeds.\nfunc Feed(times int) {}\n',
  },
  options: OPTIONS,
  settings: () => ({ gopls: OPTIONS }),
  standing: /standing/,
  error: { site: statement('‸zookeeper.Feed(1)'), message: /zookeeper/ },
  otherText: (mark) => `package main; var _ = ${mark}\n\n//`,
  sites: {
    'code actions': { literal: '= ‸Point{}‸', expression: ':= ‸util.Add(1, 2)‸' },
    hover: { function: 'util.‸Add', struct: 'type ‸Point' },
    definition: { function: 'util.‸Add' },
    references: { method: ') ‸Shift' },
    'workspace symbols': { type: 'Shape' },
    'signature help': { call: 'Add(1, ‸2)' },
    tokens: { edited: statement('‸total++') },
    completion: {
      method: statement('point.‸'),
      postfix: statement('steps.‸'),
      generic: statement('util.‸'),
      'middle of a word': statement('point.Sh‸ift(1)'),
      'struct literal': statement('_ = Point{‸}'),
      argument: statement('work(Poi‸, nil)'),
      slice: statement('work(point, ‸)'),
      conversion: statement('var _ float64 = tot‸'),
      import: statement('zookeeper.Fe‸'),
      reference: statement('var _ *Point = poi‸'),
      function: statement('var _ func(int) int = ‸'),
    },
    accept: { import: { site: statement('zookeeper.Fe‸'), label: 'Feed' } },
    // It renames nothing in a package with an error.
    rename: {
      method: [
        'total + standing\n}\n\nfunc main',
        'total\n}\n\nfunc (p Point) ‸Turn() { p.Turn() }\n\nfunc main',
      ],
    },
  },
  proofs: {
    'accept: import': /app\/zookeeper/,
    'code actions: on the error': /app\/zookeeper/,
    'formatting: file': /total := util/,
    'rename: method': /p\.renamed/,
  },
}
