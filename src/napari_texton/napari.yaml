name: napari-texton
display_name: Texton
