name: napari-texton
display_name: Texton
contributions:
  commands:
    - id: napari-texton.read_image
      title: Open an image with its pixel size
      python_name: napari_texton.viewer.reader:get_reader
    - id: napari-texton.write_work
      title: Save layers as one piece of work
      python_name: napari_texton.viewer.writer:write_work
    - id: napari-texton.write_image
      title: Save an image with its pixel size
      python_name: napari_texton.viewer.writer:write_image
    - id: napari-texton.write_labels
      title: Save labels with their pixel size
      python_name: napari_texton.viewer.writer:write_labels
  readers:
    # Only formats that carry a pixel size: napari asks which reader to use for each.
    - command: napari-texton.read_image
      accepts_directories: true
      filename_patterns:
        ["*.texton", "*.dcm", "*.dicom", "*.dic", "*.ima", "*.tif", "*.tiff", "*.btf",
         "*.tf2", "*.tf8", "*.nii", "*.nii.gz", "*.nrrd", "*.nhdr"]
  writers:
    - command: napari-texton.write_work
      display_name: Texton work
      layer_types: ["image*", "labels*", "shapes*", "points*", "vectors*"]
      filename_extensions: [".texton"]
    - command: napari-texton.write_image
      display_name: Calibrated TIFF
      layer_types: ["image"]
      filename_extensions: [".tif", ".tiff"]
    - command: napari-texton.write_labels
      display_name: Calibrated TIFF
      layer_types: ["labels"]
      filename_extensions: [".tif", ".tiff"]
