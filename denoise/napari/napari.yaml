name: blotless
display_name: BLOTLESS
contributions:
  commands:
    - id: blotless.panel
      title: Denoise
      python_name: denoise.napari.panel:Panel
  widgets:
    - command: blotless.panel
      display_name: Denoise
