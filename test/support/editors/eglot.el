;; Prints the type of `own' in the open file, and quits when a file named `quit' appears.
(package-initialize)
(require 'eglot)
(define-derived-mode rust-mode prog-mode "Rust")
(add-to-list 'eglot-server-programs '(rust-mode . ("ra-multiplex")))
(rust-mode)
(setq eglot-sync-connect 60)
(apply #'eglot (eglot--guess-contact))
(search-forward "own")
(backward-char 2)

(let ((hover ""))
  (while (not (string-match "own: [iu][0-9]+" hover))
    (accept-process-output nil 0.05)
    (setq hover (format "%S" (ignore-errors
                               (jsonrpc-request (eglot-current-server) :textDocument/hover
                                                (eglot--TextDocumentPositionParams))))))
  (message "%s" (match-string 0 hover)))

(while (not (file-exists-p (expand-file-name "quit" command-line-default-directory)))
  (accept-process-output nil 0.05))
(eglot-shutdown (eglot-current-server))
